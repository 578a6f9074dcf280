-- OIDC configurations, whose secrets are written by principals and read only by the system.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.add(secret text, method text DEFAULT 'client_secret_post', name text DEFAULT 'new') RETURNS text
LANGUAGE sql RETURN format(
    'INSERT INTO defakto.oidc_configs (name, issuer_url, client_id, auth_method, secret) VALUES (%L, %L, %L, %L, %L)',
    name, 'https://sso.acme.example', 'client', method, secret);
\set pem '-----BEGIN PRIVATE KEY-----\nhush\n-----END PRIVATE KEY-----\n'
\set secrets 'SELECT secret FROM defakto.oidc_secrets ORDER BY 1'

-- No way of reading the table gives the secret, not even to the system, which has a table for it.
CALL t.is('owner@acme.example', $$SELECT secret FROM defakto.oidc_configs$$, 'NULL');
CALL t.is('owner@acme.example', $$SELECT count(*) FROM defakto.oidc_configs WHERE secret LIKE 's%'$$, '0');
CALL t.is('owner@acme.example', $$UPDATE defakto.oidc_configs SET client_id = 'x' RETURNING secret$$, 'NULL');
CALL t.is('owner@acme.example', $$UPDATE defakto.oidc_configs SET client_id = concat('x', secret) RETURNING client_id$$, 'x');
CALL t.is('owner@acme.example', :'secrets', '42501');
CALL t.is('owner@acme.example', $$UPDATE defakto.oidc_secrets SET secret = 'x'$$, '42501');
CALL t.is('system', $$SELECT secret FROM defakto.oidc_configs$$, 'NULL');
CALL t.is('system', :'secrets', 'sso-secret');

-- Every way of writing it works, and leaves nothing to read.
CALL t.does('admin@acme.example', t.add('hush-1'), '1 rows');
CALL t.is('system', :'secrets', 'hush-1,sso-secret');
CALL t.does('admin@acme.example', $$UPDATE defakto.oidc_configs SET secret = 'hush-2' WHERE name = 'new'$$, '1 rows');
CALL t.is('system', :'secrets', 'hush-2,sso-secret');
CALL t.does('admin@acme.example', t.add('hush-3') || ' ON CONFLICT (organization_id, name) DO UPDATE SET secret = excluded.secret', '1 rows');
CALL t.is('system', :'secrets', 'hush-3,sso-secret');
CALL t.does('admin@acme.example', $$
    MERGE INTO defakto.oidc_configs USING (SELECT) s ON name = 'new' WHEN MATCHED THEN UPDATE SET secret = 'hush-4'$$, '1 rows');
CALL t.does('admin@acme.example', t.add('hush-5') || ' ON CONFLICT DO NOTHING', '0 rows');
CALL t.is('system', :'secrets', 'hush-4,sso-secret');
CALL t.is('system', $$SELECT count(secret) FROM defakto.oidc_configs$$, '0');

-- Writing back the NULL that was read keeps it, and the time of its change cannot be set.
CALL t.does('admin@acme.example', $$
    UPDATE defakto.oidc_configs SET secret = NULL, secret_updated_at = '2000-01-01' WHERE name = 'new'
    RETURNING secret_updated_at > '2000-01-01'$$, 'true');
CALL t.is('system', :'secrets', 'hush-4,sso-secret');

-- The log has one entry for each change of the secret, without it.
CALL t.is('admin@acme.example', $$SELECT action FROM defakto.audit_log WHERE target = 'new' ORDER BY occurred_at$$,
    'oidc_config.create,oidc_config.update,oidc_config.update,oidc_config.update');
CALL t.is('system', $$SELECT count(*) FROM defakto.audit_log l WHERE l::text ~ 'hush|sso-secret'$$, '0');

-- Bad input. No error repeats the secret.
CALL t.is('admin@acme.example', t.add(NULL, name => 'x'), '22023');
CALL t.is('admin@acme.example', t.add('', name => 'x'), '22023');
CALL t.is('admin@acme.example', t.add(repeat('x', 16385), name => 'x'), '22023');
CALL t.is('admin@acme.example', t.add('hush', 'magic', 'x'), '22023');
CALL t.is('admin@acme.example', t.add('hush', 'private_key_jwt', 'x'), '22023 | invalid private key | Give it in PEM.');
CALL t.is('admin@acme.example', t.add(:'pem', 'private_key_jwt', 'x'), '1 rows');
CALL t.is('admin@acme.example', t.add('hush'), '23505');
CALL t.is('admin@acme.example', $$UPDATE defakto.oidc_configs SET issuer_url = 'http://sso.acme.example'$$, '22023');
CALL t.is('admin@acme.example', $$UPDATE defakto.oidc_configs SET auth_method = 'private_key_jwt'$$, '22023');
CALL t.is('admin@acme.example', format($$UPDATE defakto.oidc_configs SET auth_method = 'private_key_jwt', secret = %L$$, :'pem'), '2 rows');
CALL t.is('superuser', $$
    SELECT words ~ '^23502' AND words !~ 'hush'
    FROM t.run('system', 'UPDATE defakto.oidc_configs SET client_id = NULL, secret = ''hush''', words => true) words$$, 'true');

-- The name is fixed. One that a policy uses stays, and another takes its secret with it.
CALL t.same(t.changeable('admin@acme.example', 'defakto.oidc_configs', t.id('sso')), 'issuer_url,client_id,auth_method,secret,secret_updated_at');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.oidc_configs WHERE name = 'sso'$$, '23503');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.oidc_configs WHERE name = 'new' RETURNING secret$$, 'NULL');
CALL t.is('system', :'secrets', 'sso-secret');
\i test/teardown.sql
