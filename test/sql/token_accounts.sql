-- Service accounts sign their own tokens.
\i test/fixture.sql
\i test/tokens.sql
INSERT INTO t.keys VALUES ('ci', 'Ed25519'), ('pem', 'Ed25519'), ('lab', 'Ed25519');
CREATE PROCEDURE t.order(name text, key text, kid text, changes jsonb, verdict text, forged text DEFAULT NULL)
LANGUAGE sql AS $$
    INSERT INTO t.orders (name, key, header, claims, verdict, forged)
    VALUES (name, key, jsonb_build_object('alg', CASE key WHEN 'main' THEN 'RS256' ELSE 'EdDSA' END, 'kid', t.id(kid)),
            t.claims('{"iss": null, "sub": null, "aud": "defakto"}' || changes), verdict, forged)
$$;
CALL t.order('ci', 'ci', 'ci', '{}', 'sa:acme/ci');
CALL t.order('pem', 'pem', 'pem', '{}', 'sa:acme/ci');
CALL t.order('lab', 'lab', 'lab', '{}', 'sa:globex/lab');
CALL t.order('claims to be the Owner', 'ci', 'ci', '{"iss": "https://idp.example", "sub": "owner@acme.example"}', 'sa:acme/ci');
CALL t.order('claims to be another', 'ci', 'ci', '{"iss": "sa:globex/lab", "sub": "sa:globex/lab"}', 'sa:acme/ci');
CALL t.order('kid of another', 'ci', 'lab', '{}', 'token''s signature is not valid');
CALL t.order('unknown kid', 'ci', 'none', '{}', 'token is not from a trusted issuer or service account');
CALL t.order('RSA', 'main', 'ci', '{}', 'token''s algorithm does not go with its key');
CALL t.order('staging', 'ci', 'ci', '{"aud": "staging"}', 'token is for another audience');
CALL t.order('no audience', 'ci', 'ci', '{"aud": null}', 'token is for another audience');
CALL t.order('an hour', 'ci', 'ci', jsonb_build_object('exp', t.in_seconds(3600)), 'sa:acme/ci');
CALL t.order('longer', 'ci', 'ci', jsonb_build_object('exp', t.in_seconds(3800)), 'token lasts too long');
CALL t.order('expired', 'ci', 'ci', '{"exp": 1}', 'token has expired');
CALL t.order('weak', 'ci', 'weak', '{}', 'token is not from a trusted issuer or service account', 'neutral');
CALL t.order('taken kid', 'main', 'ci', t.claims()::jsonb, NULL);
\i test/jose/sign.sql

CREATE FUNCTION t.add_key(id text, account text, public_key text) RETURNS text LANGUAGE sql
RETURN format('INSERT INTO defakto.service_account_keys (id, service_account_id, public_key) '
              'SELECT t.id(%L), id, %L FROM defakto.service_accounts WHERE name = %L', id, public_key, account);
CREATE FUNCTION t.base64(key text) RETURNS text LANGUAGE sql RETURN translate(t.jwk(key) ->> 'x', '-_', '+/') || '=';
CALL t.does('owner@acme.example', $$SELECT defakto.create_service_account('ci', 'administrator')$$, 'sa:acme/ci');
CALL t.does('owner@globex.example', $$SELECT defakto.create_service_account('lab', 'auditor')$$, 'sa:globex/lab');
CALL t.is('token ci', 'SELECT 1', '28000');
CALL t.does('owner@acme.example', t.add_key('ci', 'ci', t.base64('ci')), '1 rows');
CALL t.does('owner@acme.example', t.add_key('pem', 'ci', format(
    E'-----BEGIN PUBLIC KEY-----\r\nMCowBQYDK2VwAyEA%s\r\n-----END PUBLIC KEY-----\r\n',
    overlay(t.base64('pem') PLACING E'\r\n' FROM 20 FOR 0))), '1 rows');
CALL t.does('owner@globex.example', t.add_key('lab', 'lab', 'MCowBQYDK2VwAyEA' || t.base64('lab')), '1 rows');

-- The points of small order are refused, with either sign. One that an older version stored is ignored.
SELECT y, sign FROM unnest(ARRAY[
    repeat('00', 32), rpad('01', 64, '0'), 'ec' || repeat('ff', 30) || '7f', 'ed' || repeat('ff', 30) || '7f',
    'ee' || repeat('ff', 30) || '7f', '26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05',
    'c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a']) y, generate_series(0, 1) sign
WHERE t.run('owner@acme.example', t.add_key('weak', 'ci', encode(set_bit(decode(y, 'hex'), 255, sign), 'base64')),
            keep => false) <> '22023';
SET session_replication_role = replica;
INSERT INTO defakto.service_account_keys (id, organization_id, service_account_id, public_key)
SELECT t.id('weak'), organization_id, id, rpad('AQ', 43, 'A') || '=' FROM defakto.service_accounts WHERE name = 'ci';
RESET session_replication_role;
TABLE t.wrong;
SELECT severity, object, problem FROM defakto.doctor();
\set ECHO none
SELECT fix FROM defakto.doctor() \gexec
\set ECHO all
CALL t.is('system', 'SELECT count(*) FROM defakto.doctor()', '0');
CALL t.is('owner@acme.example', $$UPDATE defakto.service_account_keys SET active = true WHERE id = t.id('weak')$$, '22023');

CALL t.is('token lab', 'SELECT name FROM defakto.clusters', 'lab-1');
CALL t.is('token lab', 'DELETE FROM defakto.clusters', '42501');
CALL t.is('token lab in acme', 'SELECT 1', '42501');

-- The audience is the superuser's to set, and holds for a token that was seen before.
CALL t.is('role regress_token_gateway', 'SET defakto.token_audience = staging', '42501');
SET defakto.token_audience = staging;
CALL t.same(t.verdict(t.token('staging')), 'sa:acme/ci');
CALL t.same(t.verdict(t.token('ci')), 'token is for another audience');
RESET defakto.token_audience;

-- A member who gives a key the id of an issuer's does not lock that issuer out.
CALL t.does('system', $$SELECT defakto.set_issuer_keys('https://idp.example',
    t.jwks(t.jwk('main', jsonb_build_object('kid', t.id('ci')))))$$, '');
CALL t.same(t.verdict(t.token('taken kid')), 'auditor@acme.example');
CALL t.same(t.verdict(t.token('ci')), 'sa:acme/ci');

-- An account may disable the key that it is using. That statement is its last.
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.act_with_token(t.token('ci'));
UPDATE defakto.service_account_keys SET active = false WHERE id = t.id('ci');
SAVEPOINT disabled;
SELECT count(*) FROM defakto.clusters;
ROLLBACK TO disabled;
COMMIT;
CALL t.is('token ci', 'SELECT 1', '28000');
CALL t.does('token pem', $$UPDATE defakto.service_account_keys SET active = true WHERE id = t.id('ci')$$, '1 rows');
CALL t.same(t.verdict(t.token('ci')), 'sa:acme/ci');

-- The id of a deleted key, given to another account's, brings no old token back.
CALL t.does('owner@acme.example', $$SELECT defakto.delete_service_account('ci', force => true)$$, '');
CALL t.is('token pem', 'SELECT 1', '28000');
CALL t.does('owner@globex.example', t.add_key('ci', 'lab', t.key('another')), '1 rows');
CALL t.same(t.verdict(t.token('ci')), 'token''s signature is not valid');
\i test/teardown.sql
