-- Deployments, and the trust domain keys that authenticate them.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.add_key(deployment text, key text) RETURNS text LANGUAGE sql RETURN format(
    'INSERT INTO defakto.trust_domain_keys (trust_domain_id, deployment, public_key) VALUES (%L, %L, %L)',
    t.id('acme.example'), deployment, key);

-- The first key that names a deployment creates it. One that is refused or skipped does not.
CALL t.does('manager@acme.example', t.add_key('north', t.key('1')), '1 rows');
CALL t.does('manager@acme.example', t.add_key('north', t.key('2')), '1 rows');
CALL t.does('manager@acme.example', t.add_key('north', t.key('2')), '23505');
CALL t.does('manager@acme.example', t.add_key('north', 'MCowBQYDK2VwAyEA' || t.key('2')), '23505');
CALL t.does('operator@acme.example', t.add_key('south', t.key('1')), '42501');
CALL t.does('manager@acme.example', t.add_key('south', 'not a key'), '22023');
CALL t.does('manager@acme.example', t.add_key('', t.key('1')), '22023');
CALL t.does('manager@acme.example', t.add_key(' south', t.key('1')), '22023');
CALL t.does('manager@acme.example', $$
    INSERT INTO defakto.trust_domain_keys (id, trust_domain_id, deployment, public_key)
    VALUES (t.id('east/key'), t.id('acme.example'), 'south', t.key('1')) ON CONFLICT DO NOTHING$$, '0 rows');
CALL t.is('auditor@acme.example', $$SELECT name FROM defakto.deployments ORDER BY 1$$, 'east,north,west');
CALL t.is('owner@globex.example', replace(t.add_key('east', t.key('east/key')), t.id('acme.example')::text, t.id('globex.example')::text), '1 rows');

-- An Ed25519 key, bare or in PEM. The error does not repeat what may be a private key.
CALL t.is('manager@acme.example', t.add_key('east',
    format(E'-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEA%s\n-----END PUBLIC KEY-----\n', t.key('pem'))), '1 rows');
CALL t.is('manager@acme.example', t.add_key('east', format('-----BEGIN PRIVATE KEY-----%s', t.key('private'))),
    '22023 | invalid public key | Give an Ed25519 public key in PEM, or its 32 bytes in base64.');
CALL t.is('superuser', $$
    SELECT key FROM unnest(ARRAY['', left(t.key('x'), 40), 'AAAA' || t.key('x'), 'MCowBQYDK2VuAyEA' || t.key('x'), repeat('A', 1000)]) key
    WHERE t.run('manager@acme.example', t.add_key('east', key)) <> '22023'$$, '');

-- Only a key's flag changes, and each way is a right of its own.
CALL t.member('enabler', '{trust_domain_key.read, trust_domain_key.enable}');
CALL t.same(t.changeable('owner@acme.example', 'defakto.trust_domain_keys', t.id('east/key')), 'active');
CALL t.same(t.changeable('enabler@acme.example', 'defakto.trust_domain_keys', t.id('east/old-key')), 'active');
CALL t.same(t.changeable('enabler@acme.example', 'defakto.trust_domain_keys', t.id('east/key')), '');
CALL t.is('enabler@acme.example', $$
    UPDATE defakto.trust_domain_keys SET active = true, public_key = t.key('mine') WHERE id = t.id('east/old-key')$$,
    '23514 | column "public_key" of defakto.trust_domain_keys cannot be changed | Only these can: active.');
CALL t.is('enabler@acme.example', $$
    MERGE INTO defakto.trust_domain_keys USING (SELECT) s ON true WHEN MATCHED THEN UPDATE SET active = false$$, '42501');
CALL t.member('creator', '{trust_domain.read, trust_domain_key.read, trust_domain_key.create, trust_domain_key.disable}');
CALL t.is('creator@acme.example', $$
    INSERT INTO defakto.trust_domain_keys (id, trust_domain_id, deployment, public_key)
    VALUES (t.id('east/old-key'), t.id('acme.example'), 'east', t.key('x')) ON CONFLICT (id) DO UPDATE SET active = true$$, '42501');

-- A deployment is made only by a key, and only the system reports on it.
CALL t.is('owner@acme.example', $$
    INSERT INTO defakto.deployments (organization_id, trust_domain_id, name) VALUES (t.org('acme'), t.id('acme.example'), 'x')$$, '42501');
CALL t.same(t.changeable('owner@acme.example', 'defakto.deployments', t.id('east')), '');
CALL t.same(t.changeable('system', 'defakto.deployments', t.id('east')), 'last_sync_at');

-- What is active is deleted only with force.
CALL t.is('manager@acme.example', $$DELETE FROM defakto.trust_domain_keys WHERE id = t.id('east/key')$$,
    '23503 | cannot delete an active trust domain key'
    ' | Deactivate it first, or call defakto.delete_trust_domain_key() with force => true.');
CALL t.is('manager@acme.example', $$SELECT defakto.delete_trust_domain_key(t.id('east/key'))$$, '23503');
CALL t.is('manager@acme.example', $$SELECT defakto.delete_trust_domain_key(t.id('east/key'), force => NULL)$$, '23503');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.deployments WHERE name = 'east'$$, '23503');
CALL t.is('system', $$DELETE FROM defakto.deployments WHERE name = 'east'$$, '23503');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_deployment(t.id('east'))$$, '23503');
CALL t.is('admin@acme.example', $$SELECT 'ok' FROM defakto.delete_deployment(t.id('west'))$$, 'ok');

-- An absent record and another organization's look alike.
CALL t.is('admin@acme.example', $$SELECT defakto.delete_deployment(NULL)$$, '22023');
CALL t.is('system', $$SELECT defakto.delete_deployment(t.id('west'), organization => 'globex')$$, '42501');
\set probe 'SELECT ''ok'' FROM defakto.delete_deployment(t.id(''east''), force => true)'
SELECT t.run('owner@globex.example', :'probe', words => true) AS hidden \gset
CALL t.does('admin@acme.example', :'probe', 'ok');
CALL t.is('owner@globex.example', :'probe', :'hidden');

-- Its keys, key sets and config went with it, and no other deployment's.
CALL t.is('system', $$SELECT deployment || ' ' || active FROM defakto.trust_domain_keys ORDER BY 1$$, 'north true,north true,west false');
CALL t.is('system', $$SELECT id FROM defakto.key_sets UNION ALL SELECT id FROM defakto.config_versions WHERE level = 'deployment'$$, '');

-- Without clusters, a trust domain takes everything with it, active or not.
CALL t.is('admin@acme.example', $$DELETE FROM defakto.trust_domains$$, '23503');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.clusters$$, '4 rows');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.trust_domains$$, '1 rows');
CALL t.is('system', $$
    SELECT id FROM defakto.deployments UNION ALL SELECT id FROM defakto.trust_domain_keys
    UNION ALL SELECT id FROM defakto.federation_links UNION ALL SELECT id FROM defakto.developer_policies$$, '');
\i test/teardown.sql
