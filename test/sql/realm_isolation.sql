-- Strict realm isolation: a member who sees their own realms, and learns nothing of the others.
\i test/fixture.sql

-- The recipe at its widest: all that an Auditor has, but for the actions marked realm_admin.
\set lead 'lead@acme.example'
CALL t.does('owner@acme.example', $$SELECT defakto.create_role('member', ARRAY(
    SELECT action FROM defakto.permission_matrix WHERE auditor AND NOT realm_admin)) IS NULL$$, 'false');
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('lead@acme.example', 'member')$$, '');

-- Something of every kind in each realm, and in none.
SET ROLE regress_system;
INSERT INTO defakto.workloads (cluster_id, spiffe_id) SELECT id, 'spiffe://acme.example/' || name FROM defakto.clusters
WHERE organization_id = t.org('acme');
SELECT count(defakto.update_config('cluster', id, jsonb_build_object('about', name))) FROM defakto.clusters;
INSERT INTO defakto.cicd_profiles (id, organization_id, name, issuer_url) VALUES (t.id('ci'), t.org('acme'), 'ci', 'https://ci.example');
INSERT INTO defakto.cicd_links (cluster_id, cicd_profile_id) SELECT id, t.id('ci') FROM defakto.clusters
WHERE organization_id = t.org('acme');
SELECT count(defakto.assign_realm_role('auditor@acme.example', realm, organization => 'acme'))
FROM unnest('{payments, webapp}'::text[]) realm;
SELECT defakto.assign_realm_role('both@corp.example', 'webapp', organization => 'acme');
SELECT defakto.remove_realm_role('both@corp.example', 'webapp', organization => 'acme');
INSERT INTO defakto.trust_domains (id, organization_id, name) VALUES (t.id('eu'), t.org('acme'), 'eu.acme.example');
INSERT INTO defakto.realms (id, trust_domain_id, name) VALUES (t.id('eu/payments'), t.id('eu'), 'payments');
RESET ROLE;

CALL t.is(:'lead', 'SELECT name FROM defakto.realms', 'payments');
CALL t.is(:'lead', 'SELECT name FROM defakto.clusters ORDER BY 1', 'pay-1,pay-2');
CALL t.is(:'lead', 'SELECT count(*) FROM defakto.cluster_versions', '2');
CALL t.is(:'lead', 'SELECT count(*) FROM defakto.workloads', '2');
CALL t.is(:'lead', $$SELECT sections ->> 'about' FROM defakto.config_versions ORDER BY 1$$, 'pay-1,pay-2');
CALL t.is(:'lead', 'SELECT principal FROM defakto.realm_role_assignments ORDER BY 1', 'auditor@acme.example,lead@acme.example');
CALL t.is(:'lead', 'SELECT DISTINCT target_table FROM defakto.audit_log WHERE realm_id IS NOT NULL ORDER BY 1',
    'cicd_links,cluster_versions,clusters,config_versions,realm_role_assignments,realms');

-- No row of any table or view, nor any answer about anyone, has a name or an id from elsewhere.
CREATE FUNCTION t.telling(who text) RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(string_agg(name, ',' ORDER BY name COLLATE "C"), '') FROM (
        SELECT relname::text, format('SELECT r::text FROM %s r', oid::regclass) FROM pg_class
        WHERE relnamespace = 'defakto'::regnamespace AND relkind IN ('r', 'v')
        UNION ALL VALUES
        ('permissions', 'SELECT p::text FROM defakto.users, defakto.permissions(name) p'),
        ('explain', 'SELECT e::text FROM defakto.users, defakto.explain(name, ''user.delete'') e'),
        ('defakto_realms', 'SELECT defakto_realms(action)::text FROM defakto.actions WHERE realm_admin')) s (name, query)
    WHERE t.run(who, query) ~ (
        SELECT 'webapp|web-1|shared|' || string_agg(t.id(n)::text, '|')
        FROM unnest('{webapp, web-1, web-1/v1, shared, eu/payments}'::text[]) n)
$$;
CALL t.same(t.telling('auditor@acme.example'), 'audit_log,cicd_links,cluster_versions,clusters,config_versions,'
    'defakto_realms,explain,permissions,realm_role_assignments,realms,workloads');
CALL t.same(t.telling(:'lead'), '');

-- Whatever is asked about a hidden thing, the answer is that for one that does not exist.
CREATE PROCEDURE t.alike(statement text, hidden text, absent text) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    CALL t.same(replace(t.run('lead@acme.example', format(statement, hidden), false, true), hidden, absent),
                t.run('lead@acme.example', format(statement, absent), false, true));
    -- Two mistakes in the statement itself would be alike too.
    CALL t.same((t.run('lead@acme.example', format(statement, absent), false) ~ '^42[68P]')::text, 'false');
END
$$;
CREATE PROCEDURE t.hides_name(statement text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.alike(statement, 'webapp', 'nowhere');
    CALL t.alike(statement, 'acme.example/webapp', 'acme.example/nowhere');
END
$$;
CREATE PROCEDURE t.hides_realm(statement text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.hides_name(statement);
    CALL t.alike(statement, t.id('webapp')::text, t.id('nowhere')::text);
END
$$;
CREATE PROCEDURE t.hides(name text, statement text) LANGUAGE plpgsql AS
$$ BEGIN CALL t.alike(statement, t.id(name)::text, t.id('nothing')::text); END $$;

CALL t.hides_realm('SELECT defakto.realm_id(%L)');
CALL t.hides_name('SELECT defakto_can(name, action, %L) FROM defakto.users, defakto.actions ORDER BY name, action');
CALL t.hides_realm($$SELECT defakto_require('cluster.read', %L)$$);
CALL t.hides_name($$SELECT defakto_require('user.read', %L)$$);
CALL t.hides_realm($$SELECT defakto.explain('auditor@acme.example', 'cluster.create', %L)::text$$);
CALL t.hides_name($$SELECT defakto.explain('auditor@acme.example', 'user.read', %L)::text$$);
CALL t.hides_name('SELECT count(*) FROM defakto.actions, defakto.who_can(action, %L)');
CALL t.hides_realm('SELECT count(*) FROM defakto.actions, defakto.who_can(action, %L) WHERE realm_admin');
CALL t.hides_realm($$SELECT defakto.assign_realm_role('lead@acme.example', %L)$$);
CALL t.hides('webapp', $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('new', %L)$$);
CALL t.hides('webapp', $$UPDATE defakto.clusters SET realm_id = %L$$);
CALL t.hides('webapp', $$SELECT defakto_require('cluster.read', %L::uuid)$$);
CALL t.hides('web-1', 'INSERT INTO defakto.cluster_versions (cluster_id) VALUES (%L)');
CALL t.hides('web-1', $$INSERT INTO defakto.cicd_links (cluster_id, cicd_profile_id) VALUES (%L, t.id('ci'))$$);
CALL t.hides('web-1', 'DELETE FROM defakto.clusters WHERE id = %L');
CALL t.hides('web-1', $$SELECT defakto.get_config('cluster', %L)$$);
CALL t.hides('web-1', $$SELECT defakto.config_history('cluster', %L)$$);
CALL t.hides('web-1', $$SELECT defakto.diff_config('cluster', %L, 0)$$);
CALL t.hides('web-1', $$SELECT defakto.update_config('cluster', %L, '{}')$$);
CALL t.hides('web-1/v1', 'SELECT defakto.delete_cluster_version(%L)');

-- A hidden namesake does not make a bare name ambiguous.
CALL t.is(:'lead', $$SELECT defakto.realm_id('payments') = t.id('payments')$$, 'true');
CALL t.is('auditor@acme.example', $$SELECT defakto.realm_id('payments')$$, '22023');

-- What does show: that a cluster's name is taken.
CALL t.is(:'lead', $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('web-1', t.id('payments'))$$,
    '23505 | duplicate key value violates unique constraint "clusters_name_key"');

-- And, since an action of the organization role holds in every realm, their ids. No name follows.
CALL t.is(:'lead', $$SELECT cardinality(defakto_realms('user.read'))$$, '3');
CALL t.is(:'lead', $$SELECT reason FROM defakto.explain('lead@acme.example', 'user.read', t.id('webapp')::text)$$,
    '"lead@acme.example" has the role "member".');
CALL t.is(:'lead', $$SELECT count(*) FROM defakto.users, defakto.actions,
    defakto.explain(name, action, t.id('webapp')::text) WHERE reason LIKE '%webapp%'$$, '0');

-- With the realm role goes all sight of the realm.
CALL t.does('owner@acme.example', $$SELECT defakto.remove_realm_role('lead@acme.example', 'acme.example/payments')$$, '');
CALL t.is(:'lead', 'SELECT count(*) FROM defakto.audit_log WHERE realm_id IS NOT NULL', '0');
CALL t.is(:'lead', $$SELECT defakto.realm_id('payments')$$, '22023');

\i test/teardown.sql
