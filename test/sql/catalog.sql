-- Conventions that hold for every object of the extension. Each query lists the objects that break one.
\set ECHO none
-- Default privileges that would open everything are in force while it is installed.
CREATE ROLE regress_favoured;
SELECT format('ALTER DEFAULT PRIVILEGES GRANT ALL ON %s TO regress_favoured, PUBLIC', kind)
FROM unnest('{TABLES, SEQUENCES, ROUTINES, SCHEMAS}'::text[]) kind \gexec
CREATE EXTENSION defakto_rbac;
ALTER DEFAULT PRIVILEGES REVOKE ALL ON TABLES FROM regress_favoured, PUBLIC;
ALTER DEFAULT PRIVILEGES REVOKE ALL ON SEQUENCES FROM regress_favoured, PUBLIC;
ALTER DEFAULT PRIVILEGES REVOKE ALL ON SCHEMAS FROM regress_favoured, PUBLIC;
ALTER DEFAULT PRIVILEGES REVOKE ALL ON ROUTINES FROM regress_favoured;
CREATE ROLE regress_gateway;
CREATE ROLE regress_system BYPASSRLS;
CREATE ROLE regress_table_owner;
\o /dev/null
\i test/helpers.sql
\i test/world.sql
\i test/records.sql
\o
\set ECHO all
GRANT USAGE ON SCHEMA defakto TO regress_table_owner;

CREATE VIEW t.members AS
SELECT d.classid, d.objid FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
WHERE d.refclassid = 'pg_extension'::regclass AND d.deptype = 'e' AND e.extname = 'defakto_rbac';
CREATE VIEW t.relations AS
SELECT c.* FROM pg_class c JOIN t.members m ON (m.classid, m.objid) = (c.tableoid, c.oid) WHERE relkind <> 'c';
CREATE VIEW t.routines AS
SELECT p.*, l.lanname, p.pronamespace = 'defakto'::regnamespace AS in_defakto
FROM pg_proc p JOIN t.members m ON (m.classid, m.objid) = (p.tableoid, p.oid) JOIN pg_language l ON l.oid = p.prolang;
CALL t.is('superuser', $$SELECT DISTINCT relkind FROM t.relations ORDER BY 1$$, 'r,v');
CALL t.is('superuser', $$SELECT count(*) > 100 FROM t.routines$$, 'true');

-- A role that was not let in has no privilege on a table, a view or one of their columns. It may
-- only list the protected tables, which the catalog shows it anyway.
CALL t.is('superuser', $$SELECT has_schema_privilege('regress_favoured', 'defakto', 'USAGE, CREATE')$$, 'false');
CALL t.is('superuser', $$
    SELECT r FROM unnest('{regress_gateway, regress_system, regress_table_owner}'::text[]) r
    WHERE has_schema_privilege(r, 'defakto', 'CREATE')$$, '');
CALL t.is('superuser', $$
    SELECT relname FROM t.relations, unnest('{regress_favoured, regress_table_owner}'::text[]) r
    WHERE has_table_privilege(r, oid, 'DELETE, TRUNCATE, TRIGGER')
       OR has_any_column_privilege(r, oid, 'INSERT, UPDATE, REFERENCES')$$, '');
CALL t.is('superuser', $$
    SELECT relname FROM t.relations WHERE t.run('role regress_table_owner', 'TABLE ' || oid::regclass) <> '42501'$$,
    'protected_tables');

-- With USAGE on the schema it can call protect, unprotect and helpers that have only its own rights.
CALL t.is('superuser', $$
    SELECT proname FROM t.routines
    WHERE in_defakto AND has_function_privilege('regress_table_owner', oid, 'EXECUTE')
      AND (prosecdef OR proname !~ '^_') ORDER BY 1$$, 'allow_authors,allow_shared_rows,protect,protect_personal,protect_references,protect_teams,protect_tenants,protect_through,read_document,survey,unprotect');
CALL t.is('superuser', $$
    SELECT proname FROM t.routines
    WHERE in_defakto AND lanname = 'c' AND has_function_privilege('regress_table_owner', oid, 'EXECUTE')
    ORDER BY 1$$, '_action,_calls_in,_fold,_is_let_in,_key_type,_note_table,_parent_link,_policy_matches,_require_token');
CALL t.is('superuser', $$
    SELECT proname FROM t.routines, aclexplode(proacl) a
    WHERE in_defakto AND a.grantee = 'regress_favoured'::regrole$$, '');
CALL t.is('role regress_table_owner', $$SELECT defakto.act_as('owner@acme.example')$$, '42501');

-- What is outside the schema is in C, named defakto_*, and judges its caller itself.
CALL t.is('superuser', $$
    SELECT proname FROM t.routines WHERE NOT in_defakto AND (lanname <> 'c' OR proname !~ '^defakto_' OR prosecdef)$$, '');

-- A gateway has a privilege only where a policy goes with it, and nobody has one that escapes policies.
CALL t.is('superuser', $$
    SELECT relname || ' ' || privilege
    FROM t.relations r, (VALUES ('SELECT', 'r'), ('INSERT', 'a'), ('UPDATE', 'w'), ('DELETE', 'd')) p (privilege, command)
    WHERE has_table_privilege('regress_gateway', r.oid, privilege) <> CASE relkind WHEN 'v' THEN privilege = 'SELECT'
        ELSE EXISTS (SELECT FROM pg_policy WHERE polrelid = r.oid AND polcmd::text = command) END$$, '');
CALL t.is('superuser', $$
    SELECT relname FROM t.relations, unnest('{regress_gateway, regress_system}'::text[]) r
    WHERE has_table_privilege(r, oid, 'TRUNCATE, TRIGGER, REFERENCES')$$, '');
CALL t.is('superuser', $$
    SELECT proname FROM t.routines
    WHERE proname ~ '^_' AND prosecdef AND has_function_privilege('regress_gateway', oid, 'EXECUTE')
    ORDER BY 1$$, '_my_organizations,_unified_access_status');

-- With no identity a gateway reads nothing, and an Owner nothing of another organization.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations WHERE t.run('nobody', 'SELECT count(*) FROM ' || oid::regclass) NOT IN ('0', '42501')$$, '');
CALL t.is('superuser', $$
    SELECT relname FROM t.relations WHERE t.run('owner@globex.example', format(
        'SELECT count(*) FROM %s r WHERE strpos(r::text, %L) > 0', oid::regclass, t.org('acme'))) NOT IN ('0', '42501')$$, '');

-- An Auditor reads none of the tables that have no policy.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations WHERE t.run('auditor@acme.example', 'SELECT count(*) FROM ' || oid::regclass) = '42501'
    ORDER BY 1$$, '_group_syncs,_invitation_codes,_lost_protection,_policies,_privileges,_triggers,_used_keys,db_roles,issuers,oidc_secrets,waivers');

-- Row security is enabled and forced, and views do not get round it.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations WHERE relkind = 'r' AND NOT (relrowsecurity AND relforcerowsecurity)$$, '');
CALL t.is('superuser', $$
    SELECT relname FROM t.relations
    WHERE relkind = 'v' AND ('security_invoker=true' = ANY (reloptions)) IS NOT TRUE$$, '');

-- One permissive policy for each command, for all roles, without a sub-select.
CALL t.is('superuser', $$
    SELECT tablename || ' ' || cmd FROM pg_policies WHERE schemaname = 'defakto' GROUP BY tablename, cmd
    HAVING count(*) > 1 OR bool_or(cmd = 'ALL' OR permissive <> 'PERMISSIVE' OR roles <> '{public}'
                                   OR concat(qual, with_check) ~ '\mSELECT\M')$$, '');

-- Every trigger was made by defakto._trigger, so that doctor would miss it.
CALL t.is('superuser', $$
    SELECT tgname FROM pg_trigger JOIN t.relations r ON r.oid = tgrelid
    WHERE NOT tgisinternal AND (tgrelid::regclass::text, tgname) NOT IN (SELECT relation, name FROM defakto._triggers)$$, '');

-- Everything has a comment.
CALL t.is('superuser', $$
    SELECT pg_describe_object(classid, objid, 0) FROM t.members m
    WHERE classid IN ('pg_class'::regclass, 'pg_proc'::regclass, 'pg_namespace'::regclass)
      AND objid NOT IN (SELECT oid FROM pg_class WHERE relkind = 'c')
      AND NOT EXISTS (SELECT FROM pg_description d WHERE (d.classoid, d.objoid, d.objsubid) = (m.classid, m.objid, 0))$$, '');

-- Whatever is not in C pins its search_path, with pg_temp last.
CALL t.is('superuser', $$
    SELECT proname FROM t.routines
    WHERE lanname <> 'c' AND ('search_path=pg_catalog, pg_temp' = ANY (proconfig)) IS NOT TRUE$$, '');

-- Every table is in dumps. Only the install script's own rows, and grants that have lapsed, are left out.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations r, pg_extension e
    WHERE relkind = 'r' AND extname = 'defakto_rbac' AND r.oid <> ALL (extconfig)$$, '');
CALL t.is('superuser', $$
    SELECT c.relation::regclass::text FROM pg_extension, unnest(extconfig, extcondition) c (relation, condition)
    WHERE extname = 'defakto_rbac' AND condition <> '' ORDER BY 1$$,
    'defakto._actions,defakto._policies,defakto._privileges,defakto._triggers,defakto.db_roles');

-- test/records.sql, on which the tests of dumps and upgrades rest, leaves no table empty.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations
    WHERE relkind = 'r' AND t.run('superuser', 'SELECT count(*) FROM ' || oid::regclass) = '0'$$, '');

-- Every table is audited, but for the log, observed workloads, secrets and the install script's own.
CALL t.is('superuser', $$
    SELECT relname FROM t.relations r WHERE relkind = 'r'
    AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = r.oid AND tgfoid = 'defakto._audit'::regproc) ORDER BY 1$$,
    '_group_syncs,_invitation_codes,_lost_protection,_policies,_privileges,_triggers,_used_keys,audit_log,oidc_secrets,workloads');

-- A primary key is id alone, and every other unique key and every foreign key includes the
-- organization. The exceptions are the tables that belong to the whole database.
CREATE FUNCTION t.columns(relation oid, numbers smallint[]) RETURNS name[] LANGUAGE sql
RETURN ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = relation AND attnum = ANY (numbers));
CALL t.is('superuser', $$
    SELECT relname FROM t.relations r WHERE relkind = 'r' AND NOT EXISTS (
        SELECT FROM pg_index WHERE indrelid = r.oid AND indisprimary AND t.columns(r.oid, indkey) = '{id}')
    ORDER BY 1$$, '_actions,_group_syncs,_lost_protection,_minimum_roles,_policies,_privileges,_triggers,_used_keys');
CALL t.is('superuser', $$
    SELECT indexrelid::regclass::text FROM pg_index JOIN t.relations r ON r.oid = indrelid
    WHERE indisunique AND NOT indisprimary AND 'organization_id' <> ALL (t.columns(r.oid, indkey)) ORDER BY 1$$,
    'defakto.db_roles_db_role_key,defakto.issuers_issuer_key,defakto.organizations_key_key,defakto.organizations_name_key,defakto.waivers_finding_key');
CALL t.is('superuser', $$
    SELECT conname FROM pg_constraint JOIN t.relations r ON r.oid = conrelid
    WHERE contype = 'f' AND NOT (t.columns(conrelid, conkey[1:1]) = '{organization_id}'
        AND (t.columns(confrelid, confkey[1:1]) = '{organization_id}' OR confrelid = 'defakto.organizations'::regclass))$$, '');
\i test/teardown.sql
