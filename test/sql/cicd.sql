-- CI/CD profiles, and their links to clusters.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.link(cluster text, profile text) RETURNS text LANGUAGE sql RETURN format(
    'INSERT INTO defakto.cicd_links (cluster_id, cicd_profile_id) VALUES (%L, %L)', t.id(cluster), t.id(profile));
\set add_profile 'INSERT INTO defakto.cicd_profiles (id, name, issuer_url, jwks_url) VALUES '

-- A profile belongs to the organization, and never changes.
CALL t.does('operator@acme.example', :'add_profile' || $$(t.id('tests'), 'tests', 'https://a.example', 'https://a.example/jwks')$$, '1 rows');
CALL t.does('owner@globex.example', :'add_profile' || $$(t.id('theirs'), 'builds', 'https://a.example', NULL)$$, '1 rows');
CALL t.is('operator@acme.example', :'add_profile' || $$(DEFAULT, 'builds', 'https://a.example', NULL)$$, '23505');
CALL t.is('operator@acme.example', :'add_profile' || $$(DEFAULT, '', 'https://a.example', NULL)$$, '22023');
CALL t.is('operator@acme.example', :'add_profile' || $$(DEFAULT, 'x', 'http://a.example', NULL)$$, '22023');
CALL t.is('operator@acme.example', :'add_profile' || $$(DEFAULT, 'x', 'https://a.example', 'jwks')$$, '22023');
CALL t.same(t.changeable('owner@acme.example', 'defakto.cicd_profiles', t.id('builds')), '');
CALL t.same(t.changeable('superuser', 'defakto.cicd_profiles', t.id('builds')), '');
CALL t.same(t.changeable('superuser', 'defakto.cicd_links', t.id('pay-1/builds')), '');

-- Many to many, within one organization. A Realm Admin cannot link or unlink.
CALL t.does('operator@acme.example', t.link('pay-1', 'tests'), '1 rows');
CALL t.is('operator@acme.example', t.link('pay-1', 'tests'), '23505');
CALL t.is('operator@acme.example', t.link('pay-1', 'theirs'), '42501');
CALL t.is('operator@acme.example', t.link('lab-1', 'builds'), '42501');
CALL t.is('operator@acme.example', t.link('pay-1', 'missing'), '42501');
CALL t.is('system', t.link('pay-1', 'theirs'), '23514');
CALL t.is('lead@acme.example', t.link('pay-2', 'builds'), '42501');
CALL t.is('lead@acme.example', $$DELETE FROM defakto.cicd_links WHERE cluster_id = t.id('pay-1')$$, '42501');
CALL t.is('operator@acme.example', $$
    INSERT INTO defakto.cicd_links (cluster_id, cicd_profile_id, realm_id) VALUES (t.id('pay-2'), t.id('builds'), t.id('webapp'))$$, '23514');

-- A link neither shows nor reaches a cluster that is hidden.
CALL t.member('linker', '{cicd_profile.read, cicd_profile.link}');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('linker@acme.example', 'webapp')$$, '');
CALL t.is('linker@acme.example', $$SELECT cluster_id = t.id('web-1') FROM defakto.cicd_links$$, 'true');
CALL t.is('linker@acme.example', t.link('web-1', 'tests'), '1 rows');
CALL t.is('linker@acme.example', t.link('pay-2', 'tests'), '42501');

-- A linked profile stays. A link goes with its cluster.
CALL t.is('operator@acme.example', $$DELETE FROM defakto.cicd_profiles WHERE name = 'tests'$$, '23503');
CALL t.does('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'pay-1'$$, '1 rows');
CALL t.is('operator@acme.example', $$DELETE FROM defakto.cicd_profiles WHERE name = 'tests'$$, '1 rows');
\i test/teardown.sql
