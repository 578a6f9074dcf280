\set echo_before_tokens :ECHO \set ECHO none
-- After the world: a token gateway, and the issuer https://idp.example, which signs with the key "main".
-- Each member has a token of its own name, as t.token('lead@acme.example').
\ir jose/orders.sql
CREATE ROLE regress_token_gateway LOGIN;
INSERT INTO t.keys VALUES ('main', 'RSA2048');
INSERT INTO t.orders SELECT name, 'main', t.claims(jsonb_build_object('sub', name)) FROM defakto.users GROUP BY name;
\ir jose/sign.sql
DO $$
BEGIN
    PERFORM defakto.grant_token_gateway('regress_token_gateway');
    PERFORM defakto.trust_issuer('https://idp.example', 'app', t.jwks(t.jwk('main')));
END
$$;

-- Whom the token gateway acts for with a token, or why it is refused. It is asked twice, the second time
-- from the cache.
CREATE FUNCTION t.verdict(token text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    statement CONSTANT text :=
        format('SELECT defakto_principal() FROM (SELECT defakto.act_with_token(%L) OFFSET 0) s', token);
    verdict CONSTANT text := t.run('role regress_token_gateway', statement, keep => false, words => true);
BEGIN
    CALL t.same(t.run('role regress_token_gateway', statement, keep => false, words => true), verdict);
    RETURN CASE WHEN starts_with(verdict, '28000 | ') THEN split_part(verdict, ' | ', 2) ELSE verdict END;
END
$$;

-- An order may state its verdict. t.wrong lists the tokens that get another.
ALTER TABLE t.orders ADD verdict text;
CREATE VIEW t.wrong AS
SELECT name, got FROM (SELECT name, verdict, t.verdict(t.token(name)) AS got FROM t.orders WHERE verdict IS NOT NULL) o
WHERE got IS DISTINCT FROM verdict ORDER BY name;
\set ECHO :echo_before_tokens
