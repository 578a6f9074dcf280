-- Trusting issuers, those that are bound to an organization, and sign_in.
\i test/fixture.sql
\i test/tokens.sql
CREATE FUNCTION t.trust(arguments text, issuer text DEFAULT 'https://new.example') RETURNS text LANGUAGE sql
RETURN format($$SELECT defakto.trust_issuer(%L, keys => t.jwks(t.jwk('main')), %s)$$, issuer, arguments);

-- Only the system, whatever others are granted.
GRANT EXECUTE ON FUNCTION defakto.trust_issuer, defakto.set_issuer_keys, defakto.distrust_issuer,
    defakto.grant_token_gateway TO regress_gateway, regress_token_gateway;
SELECT who, statement
FROM unnest('{nobody, owner@acme.example, role regress_token_gateway, token owner@acme.example, role regress_outsider}'::text[]) who,
     unnest(ARRAY[t.trust($$audience => 'app', organization => 'acme'$$), 'TABLE defakto.issuers',
        $$SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(t.jwk('main')))$$,
        $$SELECT defakto.distrust_issuer('https://idp.example')$$,
        $$SELECT defakto.grant_token_gateway('regress_outsider')$$]) statement
WHERE t.run(who, statement, keep => false) <> '42501';
CALL t.is('system', $$SELECT defakto.grant_token_gateway('regress_outsider')$$, '42501');
CALL t.is('system', $$SELECT issuer || ' ' || audience FROM defakto.issuers$$, 'https://idp.example app');
CALL t.is('system', $$DELETE FROM defakto.issuers$$, '42501');
CALL t.is('superuser', $$UPDATE defakto.issuers SET audience = 'other'$$, '23514');

-- Limits that are malformed, or limit too little.
SELECT arguments FROM unnest(ARRAY[
    $$audience => NULL$$, $$audience => ''$$, $$audience => NULL, required_claims => '{"a": null, "b": [], "c": {}}'$$,
    $$audience => 'app', required_claims => '[]'$$, $$audience => 'app', required_claims => NULL$$,
    $$audience => 'app', principal_claim => '{}'$$, $$audience => 'app', principal_claim => NULL$$,
    $$audience => 'app', principal_claim => '{a, NULL}'$$, $$audience => 'app', groups_claim => '{{a}, {b}}'$$,
    $$audience => 'app', prefix => NULL$$, $$audience => 'app', prefix => 'SA:acme/'$$,
    $$audience => 'app', join_as => ' Owner'$$, $$audience => 'app', join_as => 'realm_admin'$$,
    $$audience => 'app', join_as => 'nobody'$$]) arguments
WHERE t.run('system', t.trust(arguments || $$, organization => 'acme'$$), keep => false) <> '22023';
SELECT issuer FROM unnest(ARRAY[NULL, '', 'https://new.example ', 'spiffe://acme.example/', 'spiffe://Acme.example']) issuer
WHERE t.run('system', t.trust($$audience => 'app', organization => 'acme'$$, issuer), keep => false) <> '22023';
CALL t.is('system', t.trust($$audience => 'app', organization => 'nowhere'$$), '22023');
CALL t.is('system', t.trust($$audience => 'app', join_as => 'auditor'$$),
    '22023 | join_as needs an issuer that is bound to an organization');
CALL t.is('system', $$SELECT defakto.distrust_issuer('https://new.example')$$, '22023');
CALL t.is('system', $$SELECT defakto.set_issuer_keys('https://new.example', t.jwks(t.jwk('main')))$$, '22023');

-- The same call can be repeated, and one that differs in a limit cannot.
CALL t.does('system', t.trust($$audience => 'app'$$, 'https://idp.example'), '');
CALL t.is('system', t.trust($$audience => 'app', organization => 'acme', prefix => 'a'$$, 'https://idp.example'),
    '55000 | issuer "https://idp.example" is already trusted with other limits | These differ: organization, prefix. | '
    'For new keys call defakto.set_issuer_keys(). For new limits call defakto.distrust_issuer() first, in the same transaction.');

-- Two unbound issuers cannot name the same person, unless both do it by a verified address.
BEGIN;
CALL t.is('system', t.trust($$audience => 'app', prefix => 'new|'$$), '22023');
CALL t.is('system', t.trust($$audience => 'app', principal_claim => '{email}'$$), '22023');
CALL t.is('system', t.trust($$audience => 'app'$$, 'spiffe://acme.example'), '22023');
CALL t.does('system', $$SELECT defakto.distrust_issuer('https://idp.example')$$, '');
CALL t.does('system', t.trust($$audience => 'app', prefix => 'corp|', principal_claim => '{email}'$$, 'first'), '');
SELECT prefix, t.run('system', t.trust(format($$audience => 'app', prefix => %L$$, prefix)), keep => false) AS outcome
FROM unnest('{"", corp, corp|, corp|eu|, CORP|, corp2|}'::text[]) prefix;
CALL t.is('system', t.trust($$audience => 'app', principal_claim => '{email}'$$), '');
ROLLBACK;

-- An issuer that is bound to an organization gives nothing outside it.
CALL t.does('system', $$SELECT defakto.create_role('guest', '{cluster.read}', organization => 'acme') IS NULL$$, 'false');
CALL t.does('system', t.trust($$audience => 'app', organization => 'acme', join_as => 'Guest'$$, 'https://acme.example'), '');
INSERT INTO t.orders SELECT 'acme ' || name, 'main', t.claims(jsonb_build_object('iss', 'https://acme.example', 'sub', name))
FROM unnest('{both@corp.example, owner@globex.example, new@acme.example, owner@acme.example}'::text[]) name;
INSERT INTO t.orders VALUES ('stranger', 'main', t.claims('{"sub": "stranger@corp.example"}'));
\i test/jose/sign.sql
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_token_gateway;
\set clusters 'SELECT name FROM defakto.clusters ORDER BY 1'
CALL t.is('token both@corp.example', :'clusters', '22023');
CALL t.is('token both@corp.example in globex', :'clusters', 'lab-1');
CALL t.is('token both@corp.example in globex', 'SELECT name FROM defakto.my_organizations ORDER BY 1', 'acme,globex');
CALL t.is('token both@corp.example in globex', $$SELECT defakto.create_organization('new', 'both@corp.example') IS NULL$$, 'false');
CALL t.is('token acme both@corp.example', :'clusters', 'pay-1,pay-2,shared,web-1');
CALL t.is('token acme both@corp.example in acme', 'SELECT name FROM defakto.my_organizations', 'acme');
CALL t.is('token acme both@corp.example in globex', :'clusters',
    '42501 | permission denied to act in organization "globex" | The token is bound to another organization. | '
    'Leave defakto.organization unset.');
CALL t.is('token acme both@corp.example', $$DO 'BEGIN SET LOCAL defakto.organization = globex; PERFORM FROM defakto.clusters; END'$$,
    '42501');
CALL t.is('token acme both@corp.example', $$SELECT defakto_can('both@corp.example', 'cluster.read', NULL, 'globex')$$, 'false');
CALL t.is('token acme both@corp.example', $$SELECT defakto.create_organization('new', 'both@corp.example')$$,
    '42501 | permission denied to create an organization | The token gives no access outside its own.');
CALL t.is('token acme owner@globex.example', :'clusters', '');
CALL t.is('token acme owner@globex.example', 'SELECT name FROM defakto.my_organizations', '');
CREATE TABLE t.diaries (writer text PRIMARY KEY);
INSERT INTO t.diaries VALUES ('both@corp.example');
GRANT ALL ON t.diaries TO regress_token_gateway;
SELECT FROM defakto.protect_personal('t.diaries', 'writer');
CALL t.is('token both@corp.example in acme', 'TABLE t.diaries', 'both@corp.example');
CALL t.is('token acme both@corp.example', 'TABLE t.diaries', '');
CALL t.is('token acme new@acme.example', $$INSERT INTO t.diaries VALUES ('new@acme.example')$$, '42501');
CREATE TABLE t.tenants (id integer PRIMARY KEY);
GRANT ALL ON t.tenants TO regress_token_gateway;
SELECT FROM defakto.protect_tenants('t.tenants', 'cluster');
CALL t.is('token both@corp.example in acme', 'INSERT INTO t.tenants VALUES (7)', '1 rows');
CALL t.is('token acme both@corp.example', 'INSERT INTO t.tenants VALUES (7)', '42501');
CALL t.is('role regress_token_gateway', 'INSERT INTO t.tenants VALUES (7)', '42501');
DROP TABLE t.tenants;
SELECT t.run('owner@globex.example', $$SELECT defakto.invite_user('owner@acme.example', 'owner')$$) AS code \gset
CALL t.is('token acme owner@acme.example', format('SELECT defakto.accept_invitation(%L)', :'code'), '42501');
CALL t.is('token owner@acme.example', format('SELECT defakto.accept_invitation(%L) IS NULL', :'code'), 'false');

-- sign_in adds a new member as join_as, once, and leaves a member's role alone. act_with_token adds nobody.
CALL t.is('token acme new@acme.example', :'clusters', '');
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT name, defakto.sign_in(t.token(name)) = t.org('acme') AS in_acme, defakto_principal()
FROM unnest('{acme new@acme.example, acme new@acme.example, acme owner@acme.example, stranger}'::text[]) name;
SELECT FROM defakto.sign_in(t.token('acme new@acme.example'));
SELECT count(*) FROM defakto.clusters;
COMMIT;
CALL t.is('system', $$
    SELECT name || ' ' || role FROM defakto.users WHERE name ~ '^(new|stranger|owner)@[ac]' ORDER BY 1$$,
    'new@acme.example guest,owner@acme.example owner');
CALL t.is('role regress_token_gateway', $$SELECT defakto.sign_in(t.token('acme owner@globex.example'), 'globex')$$, '42501');
CALL t.is('role regress_token_gateway', $$SELECT defakto.sign_in(t.token('acme owner@globex.example') || 'AA')$$, '28000');
CALL t.is('role regress_token_gateway', $$SELECT defakto._join(t.org('acme'), 'x', 'owner')$$, '42501');
CALL t.does('system', $$SELECT defakto.delete_user('new@acme.example', 'acme')$$, '');
CALL t.is('system', $$SELECT defakto.delete_role('guest', organization => 'acme')$$, '23503');

-- The audit log has each change. Only the system sees those of issuers.
CALL t.does('system', $$SELECT defakto.set_issuer_keys('https://acme.example', t.jwks(t.jwk('main', '{"use": "sig"}')))$$, '');
SELECT action, target, principal, db_role FROM defakto.audit_log
WHERE target_table = 'issuers' OR target = 'new@acme.example' ORDER BY occurred_at;
CALL t.is('owner@acme.example', $$SELECT target FROM defakto.audit_log WHERE target_table = 'issuers'$$, '');

-- It goes with its organization, even if that is deleted under one of its own tokens.
GRANT EXECUTE ON FUNCTION defakto.delete_organization TO regress_token_gateway;
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.act_with_token(t.token('acme owner@acme.example'));
SELECT FROM defakto.delete_organization('acme');
SAVEPOINT deleted;
SELECT defakto_principal();
ROLLBACK TO deleted;
COMMIT;
CALL t.is('system', $$SELECT issuer FROM defakto.issuers$$, 'https://idp.example');
CALL t.is('token acme both@corp.example', 'SELECT 1', '28000');
\i test/teardown.sql
