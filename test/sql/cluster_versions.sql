\i test/fixture.sql
\i test/by_role.sql
-- Besides its active version, each cluster gets one that is not.
CALL t.does('system', $$INSERT INTO defakto.cluster_versions (id, cluster_id, active)
    SELECT t.id(name || '/v0'), id, false FROM defakto.clusters$$, '5 rows');

-- Each command, as each role.
CALL t.needs('auditor', $$SELECT count(*) FROM defakto.cluster_versions$$, '8', '8', '2', '0');
CALL t.needs('operator', $$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id('pay-1'))
    RETURNING (organization_id, realm_id, active) = (t.org('acme'), t.id('payments'), true)$$, 'true', lead => 'true');
CALL t.needs('operator', $$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id('web-1'))$$, '1 rows');
CALL t.needs('operator', $$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id('shared')) RETURNING realm_id$$,
             'NULL');
CALL t.needs('operator', $$UPDATE defakto.cluster_versions SET active = NOT active$$, '8 rows', '4 rows', '2 rows');
CALL t.needs('operator', $$DELETE FROM defakto.cluster_versions WHERE NOT active$$, '4 rows', '2 rows', '1 rows');
CALL t.needs('operator', $$INSERT INTO defakto.cluster_versions (id, cluster_id) VALUES (t.id('pay-1/v0'), t.id('pay-1'))
    ON CONFLICT (id) DO UPDATE SET active = excluded.active RETURNING active$$, 'true', lead => 'true');
CALL t.needs('operator', $$INSERT INTO defakto.cluster_versions (id, cluster_id) VALUES (t.id('web-1/v0'), t.id('pay-1'))
    ON CONFLICT (id) DO UPDATE SET active = true$$, '1 rows');
CALL t.needs('operator', $$MERGE INTO defakto.cluster_versions v
    USING (VALUES (t.id('pay-1/v0')), (t.id('pay-1/v1')), (t.id('pay-1/v2'))) s (id) ON v.id = s.id
    WHEN MATCHED AND v.active THEN UPDATE SET active = false
    WHEN MATCHED THEN DELETE
    WHEN NOT MATCHED THEN INSERT (id, cluster_id) VALUES (s.id, t.id('pay-1'))$$, '3 rows', lead => '3 rows');
CALL t.is('lead@acme.example', $$SELECT realm_id = t.id('payments') FROM defakto.cluster_versions WHERE active FOR UPDATE$$,
          'true,true');
BEGIN;
CALL t.become('owner@globex.example');
-- One row:
COPY (SELECT active FROM defakto.cluster_versions WHERE active) TO STDOUT;
ROLLBACK;

-- The realm is the cluster's: naming her own gets a Realm Admin nowhere.
CALL t.is('lead@acme.example', $$INSERT INTO defakto.cluster_versions (cluster_id, realm_id)
    VALUES (t.id('web-1'), t.id('payments'))$$,
    '42501 | permission denied for action "cluster_version.create" in realm "acme.example/webapp" | '
    '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('operator@acme.example', $$INSERT INTO defakto.cluster_versions (cluster_id, realm_id)
    VALUES (t.id('shared'), t.id('payments'))$$, '23514');
CALL t.is('operator@acme.example', $$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id('missing'))$$, '42501');

-- Only the flag changes.
SELECT who, change, outcome
FROM unnest('{lead@acme.example, system}'::text[]) who,
     unnest(ARRAY[$$cluster_id = t.id('pay-2')$$, 'realm_id = NULL', $$organization_id = t.org('globex')$$,
                  $$public_key = t.key('new')$$, $$path_template = '/new'$$]) change,
     t.run(who, format($$UPDATE defakto.cluster_versions SET %s WHERE id = t.id('pay-1/v1')$$, change), keep => false) outcome
WHERE outcome <> '23514';
CALL t.is('operator@acme.example', $$UPDATE defakto.cluster_versions SET active = NULL$$, '23502');

-- An active version is deleted only by force, or with its cluster.
CALL t.is('lead@acme.example', $$DELETE FROM defakto.cluster_versions$$,
    '23503 | cannot delete an active cluster version | '
    'Deactivate it first, or call defakto.delete_cluster_version() with force => true.');
CALL t.is('lead@acme.example', $$SELECT defakto.delete_cluster_version(t.id('pay-1/v1'))$$, '23503');
CALL t.needs('operator', $$SELECT 'done' FROM defakto.delete_cluster_version(t.id('web-1/v1'), force => true)$$, 'done');
CALL t.does('lead@acme.example', $$SELECT 'done' FROM defakto.delete_cluster_version(t.id('pay-1/v1'), force => true)$$, 'done');
CALL t.does('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'pay-2'$$, '1 rows');
CALL t.is('system', $$SELECT id = t.id('pay-1/v0') FROM defakto.cluster_versions WHERE realm_id = t.id('payments')$$, 'true');

-- Activating and deactivating are different actions.
CALL t.does('superuser', $$SELECT defakto.set_minimum_role('cluster_version.activate', 'manager')$$, '');
CALL t.is('operator@acme.example', $$UPDATE defakto.cluster_versions SET active = false WHERE active$$, '2 rows');
CALL t.is('operator@acme.example', $$UPDATE defakto.cluster_versions SET active = true WHERE id = t.id('shared/v0')$$,
    '42501 | permission denied for action "cluster_version.activate" | "operator@acme.example" is an Operator. | '
    'It needs Manager or above.');
\i test/teardown.sql
