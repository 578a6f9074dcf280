-- A token in force ends with its expiry, its key and its issuer, and COMMIT still works.
\i test/fixture.sql
\i test/tokens.sql
INSERT INTO t.keys VALUES ('next', 'P-256');
INSERT INTO t.orders VALUES ('next', 'next', t.claims(), '{"alg": "ES256"}');
\i test/jose/sign.sql

-- A deferred trigger that asks who is acting.
CREATE TABLE t.work (step text);
GRANT ALL ON t.work TO PUBLIC;
CREATE FUNCTION t.at_commit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '% commits "%"', defakto_principal(), NEW.step;
    RETURN NULL;
END
$$;
CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON t.work INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION t.at_commit();

CREATE FUNCTION t.outcome(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
BEGIN
    EXECUTE statement INTO outcome;
    RETURN outcome;
EXCEPTION WHEN invalid_authorization_specification THEN
    RETURN SQLERRM;
END
$$;
PREPARE probe AS SELECT count(*)::text FROM defakto.clusters;
CREATE VIEW t.outcomes AS SELECT DISTINCT t.outcome(statement) FROM unnest(ARRAY[
    'EXECUTE probe', 'SELECT count(*) FROM defakto.clusters', $$SELECT 4 WHERE defakto_can('lead@acme.example', 'cluster.read')$$,
    'SELECT 4 WHERE defakto_principal() IS NOT NULL', 'SELECT count(*) * 4 FROM defakto.my_organizations']) statement;
GRANT SELECT ON t.outcomes TO PUBLIC;

-- The superuser steps in, and leaves the identity as it was.
CREATE PROCEDURE t.meanwhile(statement text) LANGUAGE plpgsql SET role = none SET defakto.principal = ''
AS $$ BEGIN EXECUTE statement; END $$;

-- The COMMIT of a transaction that has failed excuses nothing in the next.
BEGIN;
SELECT 1 / 0;
COMMIT;

BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.act_with_token(t.token('lead@acme.example'));
INSERT INTO t.work VALUES ('rotation');
CALL t.meanwhile($$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(t.jwk('next'), t.jwk('main')))$$);
TABLE t.outcomes;
SAVEPOINT trusted;
CALL t.meanwhile($$SELECT defakto.distrust_issuer('https://idp.example')$$);
TABLE t.outcomes;
ROLLBACK TO trusted;
TABLE t.outcomes;
-- Another key under the same kid is another key.
CALL t.meanwhile($$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(t.jwk('next', '{"kid": "main"}')))$$);
TABLE t.outcomes;
-- A good token that comes and goes within a statement does not bring the old one back.
CREATE FUNCTION pg_temp.revive() RETURNS text LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    PERFORM defakto.act_with_token(t.token('next')), defakto_principal();
    RAISE division_by_zero;
EXCEPTION WHEN division_by_zero THEN
    RETURN t.outcome('SELECT defakto_principal()');
END
$$;
SELECT pg_temp.revive();
COMMIT;
CALL t.is('token lead@acme.example', 'SELECT 1', '28000');
CALL t.does('system', $$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(t.jwk('main')))$$, '');
CALL t.is('token lead@acme.example', 'SELECT 1', '1');

-- A token that was seen is judged again under new limits.
BEGIN;
SELECT FROM defakto.distrust_issuer('https://idp.example'),
            defakto.trust_issuer('https://idp.example', 'other', t.jwks(t.jwk('main')));
CALL t.same(t.verdict(t.token('lead@acme.example')), 'token is for another audience');
ROLLBACK;

-- Expiry, for a plain gateway too. This token has five seconds of its minute of grace left.
SELECT t.in_seconds(-55) AS exp \gset
INSERT INTO t.orders VALUES ('brief', 'main', t.claims(jsonb_build_object('sub', 'lead@acme.example', 'exp', :exp)));
\i test/jose/sign.sql
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.act_with_token(t.token('brief'));
INSERT INTO t.work VALUES ('expiry');
-- The statement that the expiry overtakes goes on.
SELECT (TABLE t.outcomes) FROM pg_sleep_until(to_timestamp(:exp + 60));
TABLE t.outcomes;
SAVEPOINT expired;
SET LOCAL ROLE regress_gateway;
TABLE t.outcomes;
SELECT FROM defakto.act_as('lead@acme.example');
TABLE t.outcomes;
ROLLBACK TO expired;
SELECT FROM defakto.act_with_token(t.token('auditor@acme.example'));
TABLE t.outcomes;
ROLLBACK TO expired;
TABLE t.outcomes;
COMMIT AND CHAIN;
SET LOCAL ROLE regress_token_gateway;
SELECT defakto_principal() IS NULL AS ended;
COMMIT;
CALL t.same(t.verdict(t.token('brief')), 'token has expired');
CALL t.is('superuser', 'SELECT step FROM t.work ORDER BY 1', 'expiry,rotation');
\i test/teardown.sql
