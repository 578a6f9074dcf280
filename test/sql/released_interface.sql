-- All that a program or a dump of 0.1.0 names is in the current version, and means one thing.
\i test/with_released.sql
\set ECHO none
-- Of an internal routine only the signature counts, which a dump can name in a GRANT.
CREATE TEMPORARY VIEW routines AS
SELECT format('%s.%s', pronamespace::regnamespace, proname) AS name, oid::regprocedure::text AS signature,
       CASE WHEN proname !~ '^_' THEN format('%s(%s) -> %s', prokind, pg_get_function_arguments(oid), pg_get_function_result(oid)) END AS call
FROM our_members JOIN pg_proc ON (tableoid, oid) = (classid, objid);
CREATE TEMPORARY VIEW columns AS
SELECT oid::regclass::text AS relation, attname, attnum, format_type(atttypid, atttypmod) AS type, dumped,
       attnotnull AND NOT atthasdef AND attidentity = '' AS required, dumped OR relname !~ '^_' AS promised
FROM our_members JOIN pg_class ON (tableoid, oid) = (classid, objid) JOIN pg_attribute ON attrelid = oid,
     LATERAL (SELECT EXISTS (SELECT FROM pg_extension, unnest(extconfig, extcondition) c (id, condition)
                             WHERE id = pg_class.oid AND condition <> 'WHERE false')) d (dumped)
WHERE attnum > 0 AND NOT attisdropped;
\set ECHO all
CREATE TABLE t.routines AS TABLE routines;
CREATE TABLE t.columns AS SELECT * FROM columns WHERE promised;
SELECT (SELECT count(*) FROM t.routines) AS routines, (SELECT count(*) FROM t.columns) AS columns;

SET client_min_messages = warning;
DROP EXTENSION defakto_rbac CASCADE;
CREATE EXTENSION defakto_rbac VERSION '0.1.0';
CREATE TABLE t.actions AS SELECT action, minimum_role::text, realm_admin FROM defakto.actions;
DROP EXTENSION defakto_rbac;
CREATE EXTENSION defakto_rbac;

-- Each routine keeps its arguments' names, types and defaults, and its result.
CALL t.is('superuser', $$SELECT signature FROM (SELECT signature, call FROM t.routines EXCEPT SELECT signature, call FROM routines) r$$, '');

-- None has a new overload, on which a GRANT without arguments would fail.
CALL t.is('superuser', $$
    SELECT signature FROM routines WHERE name IN (SELECT name FROM t.routines) EXCEPT SELECT signature FROM t.routines$$, '');

-- Each column keeps its place and type, and one that could be left out still can.
CALL t.is('superuser', $$
    SELECT relation || '.' || attname FROM t.columns old LEFT JOIN columns new USING (relation, attname, attnum, type, dumped)
    WHERE (new.required <= old.required) IS NOT TRUE$$, '');

-- A new column of a released table needs no value.
CALL t.is('superuser', $$
    SELECT relation || '.' || attname FROM columns WHERE required AND relation IN (SELECT relation FROM t.columns)
    EXCEPT SELECT relation || '.' || attname FROM t.columns$$, '');

-- The built-in actions are the same: a new one could have the name of a user's.
CALL t.is('superuser', $$
    SELECT action FROM t.actions old FULL JOIN defakto.actions new USING (action)
    WHERE (old.minimum_role, old.realm_admin) IS DISTINCT FROM (new.minimum_role::text, new.realm_admin)$$, '');

-- The library defines the settings, so those of 0.1.0 are spelled out.
CALL t.is('superuser', $$
    VALUES ('defakto.cache_size integer superuser 16384 kB'), ('defakto.organization string user '),
           ('defakto.plan_variants bool user on'), ('defakto.principal string user ')
    EXCEPT SELECT concat_ws(' ', name, vartype, context, boot_val, unit) FROM pg_settings$$, '');
\i test/teardown.sql
