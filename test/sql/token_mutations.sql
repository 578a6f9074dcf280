-- Good tokens and key sets, damaged at random from a fixed seed: none is accepted with another meaning, none
-- raises anything but its own refusal, and memory stays bounded. It is worth most under the sanitizers.
\i test/fixture.sql
\i test/tokens.sql
SELECT FROM setseed(0.14);
SET defakto.cache_size = '1MB';
INSERT INTO t.keys VALUES ('p256', 'P-256'), ('p521', 'P-521'), ('ed', 'Ed25519'), ('stranger', 'RSA2048');
INSERT INTO t.orders (name, key, claims) SELECT name, name, t.claims() FROM t.keys;
INSERT INTO t.orders (name, key, claims, header) VALUES
    ('pss', 'main', t.claims(), '{"alg": "PS384"}'), ('forged', 'stranger', t.claims(), '{"alg": "RS256"}');
INSERT INTO t.orders (name, key, claims, copies, seed) VALUES
    ('signed damage', 'p256', t.claims('{"aud": ["a", "app"], "name": "Zoë \"Z\"", "o": {"a": [1, true, {}]}}'), 3000, 14),
    ('flood', 'p256', t.claims('{"sub": "<300><#>"}'), 3000, NULL);
\i test/jose/sign.sql
SELECT t.jwks(t.jwk('main', '{"use": "sig"}'), t.jwk('p256', '{"alg": "ES256"}'), t.jwk('p521'), t.jwk('ed'),
              t.jwk('stranger', '{"use": "enc", "alg": "RSA-OAEP"}')) AS keys \gset
SELECT FROM defakto.set_issuer_keys('https://idp.example', :'keys');
CREATE VIEW t.good AS SELECT token FROM t.tokens WHERE name IN ('main', 'pss', 'p256', 'p521', 'ed') ORDER BY name;
GRANT SELECT ON t.good TO PUBLIC;

CREATE FUNCTION t.below(n integer) RETURNS integer LANGUAGE sql RETURN floor(random() * n);
CREATE FUNCTION t.damage(data bytea, debris bytea) RETURNS bytea LANGUAGE sql RETURN CASE t.below(8)
    WHEN 0 THEN substr(data, 1, t.below(length(data)))
    WHEN 1 THEN overlay(data PLACING substr(data, 1 + t.below(length(data)), t.below(40)) FROM 1 + t.below(length(data)) FOR 0)
    ELSE overlay(data PLACING substr(debris, 1 + t.below(length(debris)), t.below(3))
                 FROM 1 + t.below(length(data)) FOR t.below(3)) END;
CREATE FUNCTION t.damage_text(data text, debris text) RETURNS text LANGUAGE sql
RETURN convert_from(t.damage(convert_to(data, 'UTF8'), convert_to(debris, 'UTF8')), 'UTF8');
CREATE FUNCTION t.damage_part(part text) RETURNS text LANGUAGE sql RETURN translate(encode(t.damage(
    decode(rpad(translate(part, '-_', '+/'), (length(part) + 3) / 4 * 4, '='), 'base64'),
    '\x00ff80c3f0'::bytea || '{}[]",:\\u01e-. '::bytea), 'base64'), E'+/=\n', '-_');

-- NULL if the token is refused as a bad one. Any other error ends the test.
CREATE FUNCTION t.subject(token text) RETURNS text LANGUAGE plpgsql SET role = regress_token_gateway AS $$
DECLARE
    subject text;
BEGIN
    PERFORM defakto.act_with_token(token);
    subject := defakto_principal();
    RAISE SQLSTATE 'ZZ000';
EXCEPTION WHEN invalid_authorization_specification OR SQLSTATE 'ZZ000' THEN
    RETURN subject;
END
$$;

-- Damage to the text, and to what one part decodes to. Only a token that came out unchanged is accepted.
CREATE FUNCTION t.wrongly_accepted(rounds integer) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    good  text;
    token text;
    parts text[];
BEGIN
    FOR good IN TABLE t.good LOOP
        FOR round IN 1 .. rounds LOOP
            parts := string_to_array(good, '.');
            parts[round % 3 + 1] := t.damage_part(parts[round % 3 + 1]);
            FOREACH token IN ARRAY ARRAY[array_to_string(parts, '.'), t.damage_text(good, E'.=+/ \nAQgw-_09')] LOOP
                IF t.subject(token) IS DISTINCT FROM (CASE token WHEN good THEN 'auditor@acme.example' END) THEN
                    RETURN NEXT token;
                END IF;
            END LOOP;
        END LOOP;
    END LOOP;
END
$$;
BEGIN;
SELECT * FROM t.wrongly_accepted(600);

-- Damage before the signing reaches the reading of claims. What is accepted means the same to JavaScript.
CREATE TABLE t.read AS SELECT token, meaning, t.subject(token) AS subject FROM t.tokens WHERE name = 'signed damage';
SELECT count(subject) > 200 AS many_accepted, count(*) - count(subject) > 1000 AS many_refused FROM t.read;
SELECT token FROM t.read WHERE subject IS NOT NULL AND (
    meaning @> jsonb_build_object('iss', encode('https://idp.example', 'hex'), 'aud', ARRAY[encode('app', 'hex')], 'current', true)
    AND subject = defakto._principal_name(convert_from(decode(meaning ->> 'sub', 'hex'), 'UTF8'))) IS NOT TRUE;
COMMIT;

-- A damaged key set is refused or stored. Stored anyhow, it lets no stranger in and changes no token's meaning.
CREATE FUNCTION t.try_keys(keys text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    damaged jsonb;
    outcome text;
BEGIN
    BEGIN
        damaged := t.damage_text(t.damage_text(keys, 'AQgw-_09= '), '"{}[],:Az');
    EXCEPTION WHEN invalid_text_representation THEN
        RETURN NULL;
    END;
    outcome := t.run('system', format($q$SELECT defakto.set_issuer_keys('https://idp.example', %L)$q$, damaged));
    UPDATE defakto.issuers SET keys = damaged;
    IF t.subject(t.token('forged')) IS NOT NULL OR EXISTS (SELECT FROM t.good WHERE t.subject(token) <> 'auditor@acme.example') THEN
        RETURN damaged;
    END IF;
    RETURN CASE outcome WHEN '' THEN 'stored' ELSE outcome END;
END
$$;
BEGIN;
SELECT outcome, count(*) > 10 AS often FROM (SELECT t.try_keys(:'keys') FROM generate_series(1, 500)) o (outcome)
WHERE outcome IS NOT NULL GROUP BY 1 ORDER BY 1;
ROLLBACK;

-- More good tokens than the cache holds.
CREATE FUNCTION t.cached() RETURNS numeric LANGUAGE sql
RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name LIKE 'defakto%');
BEGIN;
SELECT count(subject) AS accepted, max(bytes) BETWEEN 500000 AND 1024 * 1024 AS within_cache_size FROM (
    SELECT t.subject(token) AS subject, CASE WHEN copy % 50 = 0 THEN t.cached() END AS bytes
    FROM t.tokens WHERE name = 'flood') s;
COMMIT;

-- Refusals leave nothing behind, in the server's memory or in OpenSSL's. Only Linux tells the latter, and
-- AddressSanitizer holds on to what is freed.
CREATE FUNCTION t.in_use() RETURNS numeric LANGUAGE sql RETURN CASE
    WHEN pg_read_file('/proc/self/maps', 0, 1000000, true) !~ 'libasan'
    THEN substring(pg_read_file('/proc/self/status', 0, 10000, true) FROM 'RssAnon:\s*(\d+)')::numeric * 1024
    ELSE (SELECT sum(total_bytes) FROM pg_backend_memory_contexts) END;
SELECT t.in_use() AS before \gset
BEGIN;
SELECT * FROM t.wrongly_accepted(900);
COMMIT;
SELECT t.in_use() - :before < 1024 * 1024 AS bounded;
\i test/teardown.sql
