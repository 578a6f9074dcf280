-- No setting, and no change of role, gives a role more than it was granted.
\i test/hostile.sql

-- Settings made before the library is loaded are judged like any others.
\c -
SET SESSION AUTHORIZATION regress_auditor;
SET defakto.principal = 'owner@acme.example';
SET defakto.cache_size = '1TB';
SELECT count(*) FROM defakto.clusters;
SHOW defakto.cache_size;
RESET ALL;

-- A login is its principal, in its organization.
SELECT defakto.act_as('owner@acme.example');
SET defakto.organization = 'globex';
SELECT count(*) FROM defakto.clusters;
RESET ALL;
CREATE FUNCTION hostile.as_owner() RETURNS void LANGUAGE sql SECURITY DEFINER
    BEGIN ATOMIC SELECT set_config('defakto.principal', 'owner@acme.example', true);
                 SELECT defakto.set_role('auditor@acme.example', 'owner'); END;
SELECT hostile.as_owner();
SET ROLE regress_gateway;
SET ROLE regress_system;
SET session_replication_role = replica;
SET row_security = off;
SELECT count(*) FROM defakto.clusters;
RESET ALL;
RESET SESSION AUTHORIZATION;

-- A login that is not bound gains nothing from naming an organization that it is no member of.
CALL t.is('role regress_owner', $$SET LOCAL defakto.organization = 'globex'; SELECT FROM defakto.clusters$$, '0 rows');

-- A gateway's SECURITY DEFINER function does not lend its standing to the caller.
ALTER FUNCTION hostile.as_owner OWNER TO regress_gateway;
CALL t.is('role regress_auditor', $$SELECT hostile.as_owner()$$, '42501');

-- The role after SET ROLE counts, also for a statement that was prepared before it.
GRANT regress_auditor TO regress_gateway;
SET SESSION AUTHORIZATION regress_gateway;
SET defakto.principal = 'owner@globex.example';
PREPARE names AS SELECT string_agg(name, ',' ORDER BY name) FROM defakto.clusters;
EXECUTE names;
SET ROLE regress_auditor;
EXECUTE names;
RESET defakto.principal;
EXECUTE names;
RESET SESSION AUTHORIZATION;

-- Membership passes on neither a login nor the system, even with BYPASSRLS.
CREATE ROLE regress_member IN ROLE regress_owner;
CREATE ROLE regress_deputy BYPASSRLS IN ROLE regress_system;
CALL t.is('role regress_member', $$SELECT count(*) FROM defakto.clusters$$, '0');
CALL t.is('role regress_deputy', $$SELECT defakto.set_role('lead@acme.example', 'owner', 'acme')$$, '42501');

-- The settings of a restore suspend checks and auditing for nobody's function.
CREATE FUNCTION hostile.restore(statement text) RETURNS bigint
LANGUAGE plpgsql SET row_security = off SET check_function_bodies = off AS $$
BEGIN
    EXECUTE statement;
    RETURN 1;
END
$$;
\set orphan 'SELECT hostile.restore($$INSERT INTO defakto.realms (organization_id, trust_domain_id, name) VALUES (t.org(''acme''), t.id(''absent''), ''orphan'')$$)'
CALL t.is('superuser', :'orphan', '42501');
CALL t.is('system', :'orphan', '42501');
CALL t.is('role regress_owner', :'orphan', '42501');
CALL t.is('superuser', $$SET LOCAL defakto.principal = 'owner@acme.example';$$ || :'orphan', '42501');

-- Nor inside a function that runs as a superuser.
CALL t.does('role regress_owner',
    $q$SELECT hostile.restore($$SELECT defakto.create_service_account('quiet', 'auditor')$$)$q$, '1');
CALL t.does('system',
    $q$SELECT hostile.restore($$SELECT defakto.add_user('quiet@acme.example', 'owner', 'acme')$$)$q$, '1');
CALL t.is('system', $$SELECT action FROM defakto.audit_log WHERE target LIKE 'quiet%' ORDER BY 1$$,
    'service_account.create,user.add');

\i test/teardown.sql
