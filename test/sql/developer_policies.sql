-- Developer identity policies: staff is enabled, and contractors is not.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.add(name text, enabled boolean DEFAULT false, config text DEFAULT 'sso') RETURNS text LANGUAGE sql RETURN format(
    'INSERT INTO defakto.developer_policies (trust_domain_id, name, oidc_config_id, path_template, enabled) VALUES (%L, %L, %L, %L, %L)',
    t.id('acme.example'), name, t.id(config), '/dev', enabled);
CREATE FUNCTION t.set(column_name text, value text) RETURNS text LANGUAGE sql RETURN format(
    'UPDATE defakto.developer_policies SET %I = %L WHERE name = %L', column_name, value, 'contractors');
\set status 'SELECT concat_ws('' '', enabled, policy) FROM defakto.unified_access_status'

-- At most one is enabled in a trust domain, and the status shows which.
CALL t.is('auditor@acme.example', :'status', 't staff');
CALL t.is('owner@globex.example', :'status', 'f');
CALL t.is('system', :'status' || ' ORDER BY 1', 'f,t staff');
CALL t.is('admin@acme.example', t.set('enabled', 'true'), '23505');
CALL t.is('admin@acme.example', t.add('new', enabled => true), '23505');
CALL t.is('admin@acme.example', t.add('staff'), '23505');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.developer_policies WHERE name = 'staff'$$,
    '23503 | cannot delete developer policy "staff" while it is enabled | Disable it first.');

-- To enable, to disable and to edit are three rights.
CALL t.member('editor', '{trust_domain.read, oidc_config.read, developer_policy.read, developer_policy.create, developer_policy.update}');
CALL t.member('disabler', '{developer_policy.read, developer_policy.disable}');
CALL t.same(t.changeable('editor@acme.example', 'defakto.developer_policies', t.id('staff')), 'claim_filters,path_template,svid_ttl');
CALL t.same(t.changeable('disabler@acme.example', 'defakto.developer_policies', t.id('staff')), 'enabled');
CALL t.is('disabler@acme.example', $$UPDATE defakto.developer_policies SET enabled = false, claim_filters = '[]'$$, '42501');
-- An ORM also writes the columns that it has not changed.
CALL t.is('disabler@acme.example', $$
    UPDATE defakto.developer_policies SET enabled = false, name = name, oidc_config_id = oidc_config_id, svid_ttl = svid_ttl$$, '2 rows');
CALL t.does('disabler@acme.example', $$UPDATE defakto.developer_policies SET enabled = false$$, '2 rows');
CALL t.is('auditor@acme.example', :'status', 'f');
CALL t.is('disabler@acme.example', t.set('enabled', 'true'), '42501');
CALL t.is('editor@acme.example', t.set('enabled', 'true'), '42501');
CALL t.is('editor@acme.example', t.add('new'), '1 rows');
CALL t.is('editor@acme.example', t.add('new', enabled => true), '42501');
CALL t.is('editor@acme.example', t.add('staff') || ' ON CONFLICT (organization_id, trust_domain_id, name) DO UPDATE SET enabled = true', '42501');
CALL t.is('admin@acme.example', t.add('new', enabled => true), '1 rows');

-- The status needs no other right.
CALL t.member('watcher', '{unified_access.read}');
CALL t.does('admin@acme.example', t.set('enabled', 'true'), '1 rows');
CALL t.is('watcher@acme.example', :'status', 't contractors');

-- Its OIDC configuration is one of the same organization, which the writer can see.
INSERT INTO defakto.oidc_configs (id, organization_id, name, issuer_url, client_id, secret)
SELECT t.id(name || '-sso'), id, 'other', 'https://sso.example', 'c', 's' FROM defakto.organizations;
CALL t.is('editor@acme.example', t.set('oidc_config_id', t.id('acme-sso')::text), '1 rows');
CALL t.is('editor@acme.example', t.set('oidc_config_id', t.id('globex-sso')::text), '42501');
CALL t.is('editor@acme.example', t.add('new', config => 'globex-sso'), '42501');
CALL t.is('editor@acme.example', t.add('new', config => 'missing'), '42501');
CALL t.is('disabler@acme.example', t.set('oidc_config_id', t.id('acme-sso')::text), '42501');
CALL t.is('system', t.set('oidc_config_id', t.id('globex-sso')::text), '23514');
CALL t.member('blind', '{trust_domain.read, developer_policy.read, developer_policy.create, developer_policy.update}');
CALL t.is('blind@acme.example', t.add('new'), '42501');
CALL t.is('blind@acme.example', t.set('oidc_config_id', t.id('acme-sso')::text), '42501');

-- Filters, templates and lifetimes.
CALL t.is('admin@acme.example', t.set('claim_filters', '[{"key": "team", "operator": "not_equal", "value": ""}]'), '1 rows');
CALL t.is('admin@acme.example', t.set('path_template', '/teams/{{ team }}/u-{{claims.sub}}'), '1 rows');
CALL t.is('superuser', $$
    SELECT value FROM (VALUES
        ('claim_filters', '{}'), ('claim_filters', 'null'), ('claim_filters', '[1]'), ('claim_filters', '[{}]'),
        ('claim_filters', '[{"key": "", "operator": "equal", "value": "v"}]'),
        ('claim_filters', '[{"key": "k", "operator": "like", "value": "v"}]'),
        ('claim_filters', '[{"key": "k", "operator": "equal", "value": 1}]'),
        ('claim_filters', '[{"key": "k", "operator": "equal", "value": null}]'),
        ('claim_filters', '[{"key": "k", "operator": "equal", "value": "v", "more": 1}]'),
        ('path_template', ''), ('path_template', 'users'), ('path_template', '/a//b'), ('path_template', '/a/'),
        ('path_template', '/a/../b'), ('path_template', '/{{open'), ('path_template', '/a b'),
        ('svid_ttl', '0'), ('svid_ttl', '-1 hour'), ('svid_ttl', '367 days')) v (column_name, value)
    WHERE t.run('admin@acme.example', t.set(column_name, value)) <> '22023'$$, '');
\i test/teardown.sql
