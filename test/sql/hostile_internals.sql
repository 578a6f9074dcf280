-- The extension's inner parts, called directly or attached to one's own objects, give nothing away.
\i test/hostile.sql
SELECT defakto.create_role('bare', '{}', organization => 'acme') AS role,
       defakto.add_user('bare@acme.example', 'bare', 'acme') AS member \gset

-- The internal functions that run as their owner and are open to a role that was let in. Each judges its caller.
CALL t.is('superuser', $$
    SELECT proname FROM pg_proc WHERE pronamespace = 'defakto'::regnamespace AND proname LIKE '\_%'
      AND prosecdef AND has_function_privilege('regress_gateway', oid, 'EXECUTE') ORDER BY 1$$,
    '_my_organizations,_unified_access_status');
CALL t.is('nobody', $$SELECT count(*) FROM defakto._my_organizations()$$, '0');
CALL t.is('nobody', $$SELECT count(*) FROM defakto._unified_access_status()$$, '0');
CALL t.is('bare@acme.example', $$SELECT count(*) FROM defakto._unified_access_status()$$, '0');

CALL t.is('role regress_owner', $$SELECT defakto._add_user(t.org('globex'), 'owner@acme.example', 'owner')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto._find('cluster', t.id('lab-1'))$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto._realm(t.org('globex'), 'research')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto._lacks_role(t.org('globex'), 'owner@globex.example', 'owner')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto.grant_gateway('regress_owner')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto._remove_protection('defakto.clusters')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto._make_protection('defakto.clusters', '{}')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto.unprotect('defakto.clusters')$$, '42501');
CALL t.is('role regress_owner', $$SELECT secret FROM defakto.oidc_secrets$$, '42501');
CALL t.is('role regress_owner', $$SELECT code_hash FROM defakto._invitation_codes$$, '42501');
CALL t.is('role regress_owner', $$TRUNCATE defakto.audit_log$$, '42501');

-- What the planner calls answers only for whoever is acting.
CALL t.is('nobody', $$SELECT defakto_scope_any('{cluster.read}')$$, 'NULL');
CALL t.is('role regress_outsider', $$SELECT defakto_scope_all('{cluster.read}')$$, 'NULL');
CALL t.is('role regress_outsider', $$SELECT defakto_scope_knows('{cluster.read}', t.id('webapp'))$$, 'false');
CALL t.is('bare@acme.example', $$SELECT defakto_scope_any('{cluster.read}')$$, 'NULL');
CALL t.is('bare@acme.example', $$SELECT defakto_scope_realms('{cluster.read}')$$, '{}');
CALL t.is('bare@acme.example', $$SELECT defakto_scope_knows('{cluster.read}', t.id('webapp'))$$, 'false');
CALL t.is('role regress_owner', $$SELECT defakto_scope_knows('{cluster.read}', t.id('research'))$$, 'false');
CALL t.is('role regress_owner', $$SELECT defakto_permits('{cluster.read}', t.org('globex'), t.id('payments'))$$, 'false');

-- And it refuses calls of a shape that the planner never makes.
CALL t.is('role regress_owner', $$SELECT defakto_scope_all(NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto_scope_all('{NULL}')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto_scope_all('{}')$$, 'NULL');
CALL t.is('role regress_owner', $$SELECT defakto_scope_required('{}', NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto_enforce('{}', NULL, NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto_scope_realms('{{cluster.read}, {realm.read}}')$$, '{}');
CALL t.is('role regress_owner', $$SELECT defakto_scope_all(ARRAY[action]) FROM defakto.actions$$, '22023');
SET ROLE regress_owner;
CREATE OPERATOR hostile.@@ (RIGHTARG = text[], FUNCTION = defakto_scope_all);
CREATE AGGREGATE hostile.scope(text) (SFUNC = array_append, STYPE = text[], FINALFUNC = defakto_scope_realms);
RESET ROLE;
CALL t.is('role regress_owner', $$SELECT OPERATOR(hostile.@@) '{cluster.read}'$$, '22023');
CALL t.is('role regress_owner', $$SELECT hostile.scope('cluster.read')$$, '22023');

-- None of the trigger functions of schema defakto can be attached to a table of one's own.
CALL t.does('role regress_owner', $$
    CREATE TABLE hostile.mine (organization_id uuid, realm_id uuid, n integer);
    INSERT INTO hostile.mine VALUES (NULL, NULL, 1)$$, '1 rows');
SELECT DISTINCT t.run('role regress_owner', format(
    'CREATE TRIGGER mine AFTER INSERT ON hostile.mine FOR EACH ROW EXECUTE FUNCTION %s()', oid::regproc)) AS outcome
FROM pg_proc WHERE pronamespace = 'defakto'::regnamespace AND prorettype = 'trigger'::regtype;

-- The one that protect needs can, and works only as protect attaches it.
SELECT DISTINCT t.run('role regress_owner', format($$
    CREATE TRIGGER mine %s EXECUTE FUNCTION defakto_check_move(%s);
    INSERT INTO hostile.mine DEFAULT VALUES; UPDATE hostile.mine SET n = 2$$, firing, arguments), false) AS outcome
FROM (VALUES
    ('AFTER INSERT ON hostile.mine FOR EACH ROW', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH STATEMENT', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH ROW', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH ROW WHEN (true)', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH ROW WHEN (NEW.n = 2)', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH ROW WHEN (NEW IS DISTINCT FROM OLD)', 'x'),
    ('AFTER UPDATE ON hostile.mine FOR EACH ROW WHEN (NEW.realm_id IS NULL)', '')) misuse (firing, arguments);
CALL t.is('role regress_owner', $$SELECT defakto_check_move()$$, '39P01');

-- Nor can one's own code or keys be attached to the extension's tables.
CALL t.is('role regress_owner', $$CREATE TRIGGER mine BEFORE UPDATE ON defakto.clusters
    FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()$$, '42501');
CALL t.is('role regress_owner', $$CREATE TABLE hostile.probe (id uuid REFERENCES defakto.clusters)$$, '42501');
CALL t.is('role regress_owner', $$CREATE TABLE hostile.heir () INHERITS (defakto.users)$$, '42501');

\i test/teardown.sql
