-- The extension works in any schema, and DROP EXTENSION leaves nothing behind.
\set ECHO none
\i test/helpers.sql
\set ECHO all
CREATE ROLE regress_gateway;
CREATE ROLE regress_system BYPASSRLS;
CREATE ROLE regress_app;
CREATE SCHEMA other;
CREATE SCHEMA "Odd %s. name; 1";
GRANT USAGE ON SCHEMA other, "Odd %s. name; 1" TO PUBLIC;
GRANT CREATE ON SCHEMA t TO regress_app;

-- The number of rows in each catalog of this database, and of privileges that roles hold in it.
CREATE FUNCTION t.catalogs() RETURNS SETOF text LANGUAGE sql AS $$
    SELECT relname || ' ' || query_to_xml('SELECT count(*) FROM ' || relname, false, true, '')
    FROM pg_class WHERE relnamespace = 'pg_catalog'::regnamespace AND relkind = 'r' AND NOT relisshared
      AND relname !~ '^pg_statistic'
    UNION ALL
    SELECT 'pg_shdepend ' || count(*) FROM pg_shdepend d JOIN pg_database b ON b.oid = d.dbid
    WHERE b.datname = current_database()
$$;
CREATE TABLE t.before (catalog text);
INSERT INTO t.before SELECT t.catalogs();

\set schema other
\i test/in_schema.sql
CALL t.is('superuser', $$SELECT t.catalogs() EXCEPT TABLE t.before$$, '');

\set schema 'Odd %s. name; 1'
\i test/in_schema.sql
CALL t.is('superuser', $$SELECT t.catalogs() EXCEPT TABLE t.before$$, '');

-- Created by a restore, it leaves the transaction's triggers and foreign keys on.
BEGIN;
SET LOCAL row_security = off;
SET LOCAL check_function_bodies = off;
CREATE EXTENSION defakto_rbac;
CALL t.same(current_setting('session_replication_role'), 'origin');
ROLLBACK;

CALL t.is('superuser', $$CREATE EXTENSION defakto_rbac SCHEMA pg_catalog$$, '22023');
CALL t.is('role regress_app', $$CREATE EXTENSION defakto_rbac SCHEMA t$$, '42501');

-- No privilege is left that would keep a role from being dropped.
DROP ROLE regress_gateway, regress_system;
DROP SCHEMA other, "Odd %s. name; 1";
\i test/teardown.sql
