-- Managed config: versions, history and diff.
\i test/fixture.sql
\i test/with_records.sql
\set update 'SELECT defakto.update_config(''cluster'', t.id(''pay-2''), '
\set get 'SELECT defakto.get_config(''cluster'', t.id(''pay-2''))'
\set diff 'SELECT concat_ws('' '', section, change, before, after) FROM defakto.diff_config(''cluster'', t.id(''pay-2''), '

-- An update replaces the sections given, each as a whole, and keeps the rest unless told to prune.
CALL t.is('lead@acme.example', :'get', '{}');
CALL t.does('lead@acme.example', :'update' || $$'{"a": {"x": 1}, "b": 2}', expected_version => 0)$$, '1');
CALL t.does('operator@acme.example', :'update' || $$'{"a": {"y": 1}, "c": 3}')$$, '2');
CALL t.is('lead@acme.example', :'get', '{"a": {"y": 1}, "b": 2, "c": 3}');
CALL t.does('system', :'update' || $$'{"c": 3, "d": 4}', prune => true)$$, '3');
CALL t.is('lead@acme.example', :'get', '{"c": 3, "d": 4}');

-- One that changes nothing makes no version, and a stale or malformed one fails.
CALL t.does('lead@acme.example', :'update' || $$'{"c": 3}')$$, '3');
CALL t.does('lead@acme.example', :'update' || $$'{}', prune => NULL)$$, '3');
CALL t.does('lead@acme.example', :'update' || $$'{"c": 4}', expected_version => 2)$$,
    '55000 | config version 2 is stale | The latest version is 3. | Read the config again, and repeat the update.');
CALL t.does('lead@acme.example', :'update' || $$'{"c": 4}', expected_version => 4)$$, '55000');
CALL t.is('superuser', format($$
    SELECT sections FROM unnest(ARRAY[NULL, 'null', '[]', '"a"', '{"": 1}', '{"a b": 1}', '{"1a": 1}', '{"ok": 1, "a": null}']) sections
    WHERE t.run('lead@acme.example', %L || quote_nullable(sections) || ')') <> '22023'$$, :'update'), '');
CALL t.does('lead@acme.example', :'update' || $$jsonb_build_object('a', repeat('x', 1048576)))$$, '54000');

-- History and diff.
CALL t.is('auditor@acme.example', $$
    SELECT concat_ws(' ', version, created_by, created_at <= now()) FROM defakto.config_history('cluster', t.id('pay-2'))$$,
    '1 lead@acme.example t,2 operator@acme.example t,3 t');
CALL t.is('auditor@acme.example', $$SELECT defakto.get_config('cluster', t.id('pay-2'), 1)$$, '{"a": {"x": 1}, "b": 2}');
CALL t.is('auditor@acme.example', :'diff' || '1, 2)', 'a changed {"x": 1} {"y": 1},c added 3');
CALL t.is('auditor@acme.example', :'diff' || '2)', 'a removed {"y": 1},b removed 2,d added 4');
CALL t.is('auditor@acme.example', :'diff' || '1, 0)', 'a removed {"x": 1},b removed 2');
CALL t.is('auditor@acme.example', :'diff' || '3, 3)', '');
CALL t.is('auditor@acme.example', :'diff' || '1, 4)', '22023 | unknown config version "4"');
CALL t.is('auditor@acme.example', :'diff' || '-1)', '22023');
CALL t.is('auditor@acme.example', :'diff' || 'NULL)', '22023');
BEGIN READ ONLY;
CALL t.is('auditor@acme.example', :'get', '{"c": 3, "d": 4}');
COMMIT;

-- Each level has its own versions. The organization's needs no id.
CALL t.is('superuser', $$
    SELECT t.run('admin@acme.example', format('SELECT defakto.update_config(%L, %L, %L)', level, target, '{"new": 1}'))
        || ' ' || t.run('auditor@acme.example', format('SELECT section FROM defakto.diff_config(%L, %L, 0)', level, target))
    FROM (VALUES ('organization', NULL), (' Trust_Domain', t.id('acme.example')), ('deployment', t.id('east'))) l (level, target)$$,
    '2 logging,new,2 issuance,new,2 new,scaling');
CALL t.is('owner@globex.example', $$SELECT defakto.get_config('organization')$$, '{"logging": {"level": "warn"}}');
CALL t.is('system', $$SELECT defakto.get_config('organization', organization => 'globex')$$, '{"logging": {"level": "warn"}}');
CALL t.is('system', $$SELECT defakto.get_config('organization')$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.get_config('realm', t.id('payments'))$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.get_config(NULL)$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.get_config('cluster')$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.get_config('deployment', t.id('pay-1'))$$, '42501');

-- A cluster that is given the id of something else does not reach that one's config.
CALL t.member('confined', '{}');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('confined@acme.example', 'payments')$$, '');
CALL t.does('confined@acme.example', $$
    INSERT INTO defakto.clusters (id, realm_id, name) VALUES (t.org('acme'), t.id('payments'), 'twin')$$, '1 rows');
CALL t.is('confined@acme.example', $$SELECT defakto.get_config('cluster', t.org('acme'))$$, '{}');
CALL t.does('confined@acme.example', $$SELECT defakto.update_config('cluster', t.org('acme'), '{"mine": 1}')$$, '1');
CALL t.is('confined@acme.example', $$SELECT count(*) FROM defakto.config_history('cluster', t.org('acme'))$$, '1');
CALL t.is('auditor@acme.example', $$SELECT defakto.get_config('organization') ? 'mine'$$, 'false');

-- A diff needs the right to read that config, and config.diff.
CALL t.member('differ', '{config.diff, cluster.read}');
CALL t.member('reader', '{cluster_config.read}');
CALL t.is('differ@acme.example', :'diff' || '1)', '42501');
CALL t.is('reader@acme.example', :'diff' || '1)', '42501');
CALL t.is('reader@acme.example', :'get', '{"c": 3, "d": 4}');
CALL t.is('confined@acme.example', $$SELECT * FROM defakto.diff_config('organization', NULL, 0)$$, '42501');
CALL t.is('confined@acme.example', $$SELECT DISTINCT level || ' ' || (realm_id = t.id('payments')) FROM defakto.config_versions$$, 'cluster true');

-- The refusal says nothing of a hidden cluster, or of its version.
CALL t.is('confined@acme.example', $$SELECT defakto.update_config('cluster', t.id('web-1'), '{}', expected_version => 9)$$,
    format('42501 | permission denied for cluster "%s" | It does not exist in this organization, or is hidden.', t.id('web-1')));

-- A version never changes, and goes only with its target.
SELECT id AS version FROM defakto.config_versions WHERE target_id = t.id('web-1') \gset
CALL t.same(t.changeable('owner@acme.example', 'defakto.config_versions', :'version'), '');
CALL t.same(t.changeable('superuser', 'defakto.config_versions', :'version'), '');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.config_versions$$, '42501');
CALL t.is('system', $$DELETE FROM defakto.config_versions$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO defakto.config_versions SELECT * FROM defakto.config_versions$$, '42501');
CALL t.does('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name IN ('pay-2', 'twin')$$, '2 rows');
CALL t.is('system', $$SELECT level FROM defakto.config_versions WHERE target_id IN (t.id('pay-2'), t.org('acme'))$$, 'organization');
\i test/teardown.sql
