-- Keys and tokens that npm's jose makes while a test runs. Insert into t.keys and t.orders, and run
-- test/jose/sign.sql. It needs schema t.

CREATE TABLE t.keys (name text PRIMARY KEY, kind text NOT NULL, private jsonb, public jsonb);

-- sign.js says what the columns mean. The header defaults to the key's usual algorithm, and its name as kid.
CREATE TABLE t.orders (
    name text PRIMARY KEY, key text NOT NULL REFERENCES t.keys, claims text NOT NULL, header text,
    forged text, copies integer, seed integer);
CREATE TABLE t.tokens (name text, copy integer, token text NOT NULL, meaning jsonb, PRIMARY KEY (name, copy));
GRANT SELECT ON t.tokens TO PUBLIC;

CREATE FUNCTION t.token(name text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    token text;
BEGIN
    SELECT s.token INTO STRICT token FROM t.tokens s WHERE s.name = $1;
    RETURN token;
END
$$;

CREATE FUNCTION t.in_seconds(seconds numeric) RETURNS bigint LANGUAGE sql
RETURN extract(epoch FROM clock_timestamp()) + seconds;

-- Those of a good token for the Auditor, with changes. A null leaves the claim out.
CREATE FUNCTION t.claims(changes jsonb DEFAULT '{}') RETURNS text LANGUAGE sql
RETURN jsonb_strip_nulls(jsonb_build_object(
    'iss', 'https://idp.example', 'aud', 'app', 'sub', 'auditor@acme.example', 'exp', t.in_seconds(3000)) || changes);

CREATE FUNCTION t.jwk(name text, more jsonb DEFAULT '{}') RETURNS jsonb LANGUAGE sql STABLE SECURITY DEFINER
RETURN (SELECT jsonb_strip_nulls(k.public || jsonb_build_object('kid', k.name) || more) FROM t.keys k WHERE k.name = $1);

CREATE FUNCTION t.jwks(VARIADIC keys jsonb[]) RETURNS jsonb LANGUAGE sql RETURN jsonb_build_object('keys', keys);

CREATE FUNCTION t.unsigned() RETURNS jsonb LANGUAGE sql BEGIN ATOMIC
    WITH waiting AS (
        SELECT o.name, o.key, o.claims, o.forged, o.copies, o.seed, coalesce(o.header, jsonb_build_object(
            'kid', k.name, 'alg', CASE k.kind WHEN 'Ed25519' THEN 'EdDSA' WHEN 'P-256' THEN 'ES256'
                                  WHEN 'P-384' THEN 'ES384' WHEN 'P-521' THEN 'ES512' ELSE 'RS256' END)::text) AS header
        FROM t.orders o JOIN t.keys k ON k.name = o.key WHERE o.name NOT IN (SELECT name FROM t.tokens))
    SELECT jsonb_build_object(
        'keys', (SELECT coalesce(jsonb_object_agg(k.name, k), '{}') FROM t.keys k
                 WHERE k.private IS NULL OR k.name IN (SELECT key FROM waiting)),
        'orders', (SELECT coalesce(jsonb_agg(w), '[]') FROM waiting w));
END;

CREATE PROCEDURE t.keep_signed(signed jsonb) LANGUAGE sql BEGIN ATOMIC
    UPDATE t.keys k SET private = s.private, public = s.public
    FROM jsonb_populate_recordset(NULL::t.keys, signed -> 'keys') s WHERE s.name = k.name;
    INSERT INTO t.tokens SELECT * FROM jsonb_populate_recordset(NULL::t.tokens, signed -> 'tokens');
END;
