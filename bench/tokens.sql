-- An issuer, a token gateway, and 4,000 RS256 tokens of the size that providers send. Token n is for
-- principal n % 100. It runs from the root of the tree.

CREATE SCHEMA t;
\ir ../test/jose/orders.sql
INSERT INTO t.keys VALUES ('main', 'RSA2048');
INSERT INTO t.orders (name, key, copies, claims)
SELECT p, 'main', 40, t.claims(jsonb_build_object(
    'sub', bench.principal(p), 'exp', t.in_seconds(86400), 'iat', t.in_seconds(0), 'nbf', t.in_seconds(0),
    'jti', gen_random_uuid() || '-<#>', 'sid', gen_random_uuid(), 'azp', 'web', 'typ', 'Bearer', 'acr', '1',
    'amr', '{pwd, mfa}'::text[], 'scope', 'openid profile email offline_access', 'name', 'Member ' || p,
    'email', bench.principal(p), 'email_verified', true))
FROM generate_series(0, 99) p;
\ir ../test/jose/sign.sql

CREATE TABLE bench.tokens AS
SELECT copy * 100 + name::integer AS n, bench.principal(name::integer) AS principal, token FROM t.tokens;
ALTER TABLE bench.tokens ADD PRIMARY KEY (n);
GRANT SELECT ON bench.tokens TO PUBLIC;

-- The membership is for the policies. A token gateway acts only by token, whatever else it is.
CREATE ROLE by_token LOGIN IN ROLE generated;
SELECT defakto.grant_token_gateway('by_token'),
       defakto.trust_issuer('https://idp.example', 'app', t.jwks(t.jwk('main')));
SET client_min_messages = warning;
DROP SCHEMA t CASCADE;

-- Every connection has to verify each token again, and keeps what it knows of the principals.
CREATE PROCEDURE bench.forget_tokens() LANGUAGE plpgsql AS $$
DECLARE
    was CONSTANT defakto.issuers := (SELECT i FROM defakto.issuers i);
BEGIN
    PERFORM defakto.distrust_issuer(was.issuer);
    PERFORM defakto.trust_issuer(was.issuer, was.audience, was.keys);
END
$$;
