-- Algorithms, keys and the form of a token. The tokens are jose's, but for those that it refuses to make.
\i test/fixture.sql
\i test/tokens.sql
INSERT INTO t.keys VALUES ('p256', 'P-256'), ('p384', 'P-384'), ('p521', 'P-521'), ('ed', 'Ed25519'),
    ('rsa3072', 'RSA3072'), ('rsa1024', 'RSA1024'), ('rsa2047', 'RSA2047'), ('stranger', 'RSA2048'), ('k1', 'secp256k1');

-- Every algorithm, with a kid and without.
INSERT INTO t.orders (name, key, claims, header, verdict)
SELECT concat(key, alg, kid), key, t.claims(), jsonb_strip_nulls(jsonb_build_object('alg', alg, 'kid', kid)),
       'auditor@acme.example'
FROM (VALUES ('main', '{RS256, RS384, RS512, PS256, PS384, PS512}'::text[]), ('rsa3072', '{RS256}'), ('p256', '{ES256}'),
             ('p384', '{ES384}'), ('p521', '{ES512}'), ('ed', '{EdDSA, Ed25519}')) k (key, algs),
     unnest(algs) alg, unnest(ARRAY[key, NULL]) kid;

INSERT INTO t.orders (name, key, header, forged, verdict, claims) SELECT *, t.claims() FROM (VALUES
    ('by hand', 'main', '{"alg": "RS256", "kid": "main", "typ": "at+jwt", "x5t": "a"}', 'RS256', 'auditor@acme.example'),
    ('none', 'main', '{"alg": "none"}', 'none', 'token''s algorithm is not accepted'),
    ('None', 'main', '{"alg": "None", "kid": "main"}', 'none', 'token''s algorithm is not accepted'),
    ('no alg', 'main', '{"kid": "main"}', 'RS256', 'token''s algorithm is not accepted'),
    ('two algs', 'main', '{"alg": "none", "alg": "RS256"}', 'RS256', 'token''s algorithm is not accepted'),
    ('lower case', 'main', '{"alg": "rs256"}', 'RS256', 'token''s algorithm is not accepted'),
    ('public key as secret', 'main', '{"alg": "HS256", "kid": "main"}', 'HS256', 'token''s algorithm is not accepted'),
    ('ES256K', 'k1', NULL, 'ES256', 'token''s key is not known'),
    ('unsigned', 'main', NULL, 'none', 'token''s signature is not valid'),
    ('stranger', 'stranger', '{"alg": "RS256", "kid": "main"}', NULL, 'token''s signature is not valid'),
    ('stranger, no kid', 'stranger', '{"alg": "RS256"}', NULL, 'token''s signature is not valid'),
    ('unknown kid', 'main', '{"alg": "RS256", "kid": "Main"}', NULL, 'token''s key is not known'),
    ('kid of another key', 'main', '{"alg": "RS256", "kid": "rsa3072"}', NULL, 'token''s signature is not valid'),
    ('kid a number', 'main', '{"alg": "RS256", "kid": 1}', 'RS256', 'token is malformed'),
    ('another kind', 'p256', '{"alg": "ES256", "kid": "main"}', NULL, 'token''s algorithm does not go with its key'),
    ('another curve', 'p384', '{"alg": "ES256", "kid": "p384"}', 'ES256', 'token''s algorithm does not go with its key'),
    ('another padding', 'main', '{"alg": "PS256", "kid": "main"}', 'RS256', 'token''s signature is not valid'),
    ('no salt', 'main', '{"alg": "PS256", "kid": "main"}', 'PS256 without salt', 'token''s signature is not valid'),
    ('DER', 'p256', NULL, 'RS256', 'token''s signature is not valid'),
    ('key with alg', 'main', '{"alg": "PS256", "kid": "pss"}', NULL, 'auditor@acme.example'),
    ('key with other alg', 'main', '{"alg": "RS256", "kid": "pss"}', NULL, 'token''s algorithm does not go with its key'),
    ('encryption key', 'stranger', '{"alg": "RS256", "kid": "enc"}', NULL, 'token''s key is not known'),
    ('jku', 'main', '{"alg": "RS256", "jku": "https://keys.example"}', NULL, 'token brings its own key'),
    ('x5u', 'main', '{"alg": "RS256", "x5u": "https://keys.example"}', NULL, 'token brings its own key'),
    ('jwk', 'main', '{"alg": "RS256", "jwk": {}}', NULL, 'token brings its own key'),
    ('crit', 'main', '{"alg": "RS256", "crit": ["x"], "x": 1}', 'RS256', 'token needs an extension that is not supported'),
    ('header an array', 'main', '["RS256"]', 'RS256', 'token is malformed'),
    ('header and more', 'main', '{"alg": "RS256"} {}', 'RS256', 'token is malformed')) o;

INSERT INTO t.orders (name, key, claims, verdict) VALUES
    ('nearly 128 kB', 'main', t.claims('{"pad": "<97800>"}'), 'auditor@acme.example'),
    ('over 128 kB', 'main', t.claims('{"pad": "<98300>"}'), 'token is too long'),
    ('payload an array', 'main', '[]', 'token is malformed'),
    ('payload empty', 'main', '', 'token is malformed'),
    ('payload unbalanced', 'main', '{"a": [}]', 'token is malformed'),
    ('payload deep', 'main', '{"a": ' || repeat('[', 20000) || repeat(']', 20000) || '}', 'token is malformed');
\i test/jose/sign.sql

CALL t.does('system', $$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(
    t.jwk('rsa3072'), t.jwk('main'), t.jwk('p256'), t.jwk('p384'), t.jwk('p521'), t.jwk('ed', '{"alg": "Ed25519"}'),
    t.jwk('main', '{"kid": "pss", "alg": "PS256", "key_ops": ["verify"]}'),
    t.jwk('stranger', '{"kid": "enc", "use": "enc"}'), t.jwk('stranger', '{"kid": "enc", "alg": "RSA-OAEP"}'),
    t.jwk('stranger', '{"kid": "enc", "key_ops": ["encrypt"]}'), t.jwk('rsa1024', '{"use": "enc"}'),
    t.jwk('k1'), '{"kty": "AKP", "pub": "AA"}', '{"kty": "oct", "k": "c2VjcmV0"}', '7'))$$, '');
CALL t.is('superuser', $$SELECT count(*) FROM t.orders WHERE verdict IS NOT NULL$$, '58');
TABLE t.wrong;
CALL t.is('system', $$
    SELECT count(*) FROM (SELECT i::text FROM defakto.issuers i UNION ALL SELECT a::text FROM defakto.audit_log a) r (row)
    WHERE row LIKE '%c2VjcmV0%'$$, '0');

-- A token has one spelling.
SELECT t.token('by hand') AS good \gset
SELECT token FROM unnest(ARRAY[
    '', '.', '..', 'Bearer ' || :'good', :'good' || ' ', :'good' || E'\n', :'good' || '==', :'good' || '.', :'good' || '.a.b',
    left(:'good', -1) || chr(ascii(right(:'good', 1)) + 1), replace(:'good', '.', '. '), 'é.é.é']) token
WHERE t.verdict(token) <> 'token is malformed';
CALL t.same(t.verdict(NULL), 'token must not be null');
CALL t.is('token unknown kid', 'SELECT 1', '28000 | token''s key is not known | '
    'Issuer "https://idp.example" has no signing key with the "kid" "Main". | '
    'If the provider has new keys, pass them to defakto.set_issuer_keys().');

-- Weak and malformed keys are refused when they are stored, even beside a good one.
CREATE FUNCTION t.storing(keys jsonb) RETURNS text LANGUAGE sql
RETURN array_to_string((string_to_array(t.run('system', format(
    $$SELECT defakto.set_issuer_keys('https://idp.example', %L)$$, keys), keep => false, words => true), ' | '))[1:3], ' | ');
SELECT what, t.storing(t.jwks(t.jwk('main'), key)) FROM (VALUES
    ('1024 bits', t.jwk('rsa1024')), ('2047 bits', t.jwk('rsa2047')),
    ('padded with zeros', t.jwk('rsa1024', jsonb_build_object('n', repeat('AAAA', 50) || (t.jwk('rsa1024') ->> 'n')))),
    ('e = 1', t.jwk('main', '{"e": "AQ"}')), ('e = 3', t.jwk('main', '{"e": "AAAD"}')), ('e even', t.jwk('main', '{"e": "AQAC"}')),
    ('no n', t.jwk('main', '{"n": null}')), ('kid', t.jwk('main', '{"kid": 1}')), ('alg', t.jwk('main', '{"alg": "ES256"}')),
    ('off the curve', t.jwk('p256', jsonb_build_object('y', t.jwk('p256') -> 'x'))),
    ('short', t.jwk('ed', '{"x": "AQAB"}')), ('neutral', t.jwk('ed', jsonb_build_object('x', rpad('AQ', 43, 'A')))),
    ('private', (SELECT private FROM t.keys WHERE name = 'ed'))) k (what, key) \g (format=unaligned)
SELECT t.storing(keys) FROM unnest(ARRAY[NULL, '[]', t.jwk('main'), '{"keys": {}}', '{"keys": []}',
    '{"keys": [{"kty": "oct", "k": "AA"}]}', t.jwks(VARIADIC array_fill(t.jwk('ed'), '{101}'))]) keys \g (format=unaligned)

-- One that came in past the function, as in a restore, is ignored.
INSERT INTO t.orders (name, key, claims, forged, verdict) VALUES
    ('weak RSA', 'rsa1024', t.claims(), 'RS256', 'token''s key is not known'),
    ('weak Ed25519', 'ed', t.claims(), 'neutral', 'token''s key is not known');
\i test/jose/sign.sql
UPDATE defakto.issuers
SET keys = t.jwks(t.jwk('rsa1024'), t.jwk('ed', jsonb_build_object('x', rpad('AQ', 43, 'A'))), t.jwk('main'));
SELECT * FROM t.wrong WHERE name LIKE 'weak%' OR name = 'by hand';

-- More keys in use than are kept ready.
CALL t.does('system', $$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(VARIADIC ARRAY(
    SELECT t.jwk('stranger', jsonb_build_object('kid', n::text)) FROM generate_series(1, 99) n) || t.jwk('main')))$$, '');
CALL t.same(t.verdict(t.token('mainPS512')), 'auditor@acme.example');
\i test/teardown.sql
