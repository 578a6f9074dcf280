-- What a signed token must say, and tokens and key sets as each provider sends them.
\i test/fixture.sql
\i test/tokens.sql

INSERT INTO t.orders (name, key, claims, verdict) SELECT changes, 'main', t.claims(changes::jsonb), verdict FROM (VALUES
    ('{"iss": "https://idp.example/"}', 'token is not from a trusted issuer or service account'),
    ('{"iss": "https://IDP.example"}', 'token is not from a trusted issuer or service account'),
    ('{"iss": ["https://idp.example"]}', 'token is not from a trusted issuer or service account'),
    ('{"iss": null}', 'token is not from a trusted issuer or service account'),
    ('{"aud": ["other", 1, "app"]}', 'auditor@acme.example'),
    ('{"aud": "apps"}', 'token is for another audience'),
    ('{"aud": [["app"], {"app": "app"}]}', 'token is for another audience'),
    ('{"aud": []}', 'token is for another audience'),
    ('{"aud": null}', 'token is for another audience'),
    ('{"exp": null}', 'token has no valid "exp" claim'),
    ('{"exp": "99999999999"}', 'token has no valid "exp" claim'),
    ('{"exp": -1}', 'token has expired'),
    ('{"exp": 99999999999.5}', 'auditor@acme.example'),
    ('{"nbf": "0"}', 'token has no valid "nbf" claim'),
    ('{"nbf": 1e30}', 'token is not valid yet'),
    ('{"iat": "unused"}', 'auditor@acme.example'),
    ('{"sub": "Lead@ACME.example"}', 'lead@acme.example'),
    ('{"sub": "AbC|1"}', 'AbC|1'),
    ('{"sub": 1207}', '1207'),
    ('{"sub": 1.5}', 'token names no principal'),
    ('{"sub": null}', 'token names no principal'),
    ('{"sub": ""}', 'token names no principal'),
    ('{"sub": ["owner@acme.example"]}', 'token names no principal'),
    ('{"sub": "sa:acme/ci"}', 'token''s principal is not a user''s name'),
    ('{"sub": " SA:acme/ci@"}', 'token''s principal is not a user''s name'),
    ('{"sub": "x\nowner@acme.example"}', 'token''s principal is not a user''s name'),
    ('{"sub": "<321>"}', 'token''s principal is not a user''s name')) o (changes, verdict);

-- Clocks may differ by a minute.
INSERT INTO t.orders (name, key, claims, verdict)
SELECT claim || seconds, 'main', t.claims(jsonb_build_object(claim, t.in_seconds(seconds))), verdict FROM (VALUES
    ('exp', -10, 'auditor@acme.example'), ('exp', -61, 'token has expired'),
    ('nbf', 59, 'auditor@acme.example'), ('nbf', 110, 'token is not valid yet')) o (claim, seconds, verdict);

-- What jsonb would refuse does not matter in a claim that nobody reads, and is never taken for something else.
INSERT INTO t.orders (name, key, claims, verdict)
SELECT more, 'main', left(t.claims('{"sub": null}'), -1) || ', ' || more || '}', verdict FROM (VALUES
    ('"sub": "a", "n": "\u0000", "\u0000": "\ud800", "big": 1e999999, "n": 2', 'a'),
    ('"s\u0075b": "\u00e9\ud83d\ude00\/\""', 'é😀/"'),
    ('"o": {"sub": "owner@acme.example"}, "sub\u0000": "b", "sub": "a"', 'a'),
    ('"sub": "owner@acme.example\u0000x"', 'token names no principal'),
    ('"sub": "\ud83d"', 'token names no principal'),
    ('"sub": "a", "sub": "owner@acme.example"', 'token names no principal'),
    ('"sub": "a", "exp": 1', 'token has no valid "exp" claim')) o (more, verdict);

INSERT INTO t.keys VALUES ('spire', 'P-256'), ('other', 'RSA2048');
\i test/jose/sign.sql
CALL t.is('superuser', $$SELECT count(*) FROM t.orders WHERE verdict IS NOT NULL$$, '38');
TABLE t.wrong;
CALL t.is('token {"iss": "https://idp.example/"}', 'SELECT 1',
    '28000 | token is not from a trusted issuer or service account | '
    'Its issuer is "https://idp.example/", and its "kid" is "main". | '
    'An issuer must be spelled exactly as it was for defakto.trust_issuer(). '
    'A service account''s "kid" is the id of an active key.');

-- The providers.
DELETE FROM t.orders;
SET ROLE regress_system;
SELECT defakto.distrust_issuer('https://idp.example'),
    defakto.trust_issuer('https://sso.example/realms/staff', 'account', t.jwks(
        t.jwk('other', '{"kid": "enc", "use": "enc", "alg": "RSA-OAEP", "x5c": ["MIIC"], "x5t#S256": "a"}'),
        t.jwk('main', '{"use": "sig", "alg": "RS256", "x5c": ["MIIC"], "x5t": "b", "x5t#S256": "c"}')),
        prefix => 'keycloak|', required_claims => '{"realm_access": {"roles": ["staff"]}, "typ": "Bearer"}',
        groups_claim => '{realm_access, roles}'),
    defakto.trust_issuer('https://login.example/7a1b/v2.0', 'api://app', t.jwks(
        t.jwk('main', '{"use": "sig", "x5t": "main", "x5c": ["MIIC"], "issuer": "https://login.example/{tenantid}/v2.0"}')),
        '{oid}', prefix => 'entra|', required_claims => '{"tid": "7a1b"}', groups_claim => '{groups}'),
    defakto.trust_issuer('https://tenant.auth0.example/', 'https://api.example', t.jwks(
        t.jwk('other', '{"use": "sig", "alg": "RS256"}'), t.jwk('main', '{"use": "sig", "alg": "RS256"}')),
        '{https://app.example/user.id}', prefix => 'auth0|'),
    defakto.trust_issuer('https://cognito.example/pool_1', NULL, t.jwks(t.jwk('main', '{"kid": "k+/=", "alg": "RS256"}')),
        prefix => 'cognito|', required_claims => '{"client_id": "app", "token_use": "access"}'),
    defakto.trust_issuer('https://accounts.example', 'app', t.jwks(
        t.jwk('main', jsonb_build_object('n', (t.jwk('main') ->> 'n') || '=='))), '{email}', 'acme'),
    defakto.trust_issuer('https://directory.example', 'app', t.jwks(t.jwk('main')), '{email}', 'acme',
        required_claims => '{"email_verified": null, "amr": "mfa"}'),
    defakto.trust_issuer('spiffe://acme.example', 'app', '{"spiffe_sequence": 1, "spiffe_refresh_hint": 300}' || t.jwks(
        t.jwk('other', '{"use": "x509-svid", "kid": null, "x5c": ["MIIC"]}'), t.jwk('spire', '{"use": "jwt-svid"}'))),
    defakto.trust_issuer('spiffe://acme.example.org', 'app', t.jwks(t.jwk('other', '{"use": "jwt-svid"}'))) \g /dev/null
RESET ROLE;

CREATE TABLE t.providers (name text, key text, header text, claims jsonb);
INSERT INTO t.providers VALUES
    ('keycloak', 'main', '{"alg": "RS256", "typ": "JWT", "kid": "main"}', '{"iss": "https://sso.example/realms/staff",
        "aud": "account", "sub": "f3a1", "typ": "Bearer", "azp": "app", "allowed-origins": ["/*"], "iat": 1700000000,
        "realm_access": {"roles": ["offline_access", "staff"]}, "resource_access": {"account": {"roles": ["view"]}}}'),
    ('entra', 'main', '{"typ": "JWT", "alg": "RS256", "kid": "main"}', '{"iss": "https://login.example/7a1b/v2.0",
        "aud": "api://app", "sub": "pairwise", "oid": "9c0d", "tid": "7a1b", "iat": 1700000000, "nbf": 1700000000,
        "groups": ["1f2e"], "ver": "2.0"}'),
    ('auth0', 'main', '{"alg": "RS256", "typ": "at+jwt", "kid": "main"}', '{"iss": "https://tenant.auth0.example/",
        "aud": ["https://api.example", "https://tenant.auth0.example/userinfo"], "https://app.example/user.id": "77"}'),
    ('cognito', 'main', '{"kid": "k+/=", "alg": "RS256"}', '{"iss": "https://cognito.example/pool_1", "aud": null,
        "sub": "5e6f", "client_id": "app", "token_use": "access", "cognito:groups": ["a"], "version": 2}'),
    ('email', 'main', NULL, '{"iss": "https://accounts.example", "email": "Lead@acme.example", "email_verified": true}'),
    ('directory', 'main', NULL, '{"iss": "https://directory.example", "email": "lead@acme.example", "amr": ["pwd", "mfa"]}'),
    ('svid', 'spire', '{"alg": "ES256"}', '{"iss": null, "aud": ["app"], "sub": "spiffe://acme.example/ns/web"}'),
    ('x509', 'other', '{"alg": "RS256"}', '{"iss": null, "sub": "spiffe://acme.example/ns/web"}');
INSERT INTO t.orders (name, key, header, claims, verdict)
SELECT name || changes, key, header, t.claims(claims || changes::jsonb), verdict FROM t.providers JOIN (VALUES
    ('keycloak', '{}', 'keycloak|f3a1'),
    ('keycloak', '{"realm_access": {"roles": ["guest"]}}', 'token lacks a required claim'),
    ('keycloak', '{"typ": "ID"}', 'token lacks a required claim'),
    ('entra', '{}', 'entra|9c0d'),
    ('entra', '{"tid": "other"}', 'token lacks a required claim'),
    ('entra', '{"tid": null}', 'token lacks a required claim'),
    ('entra', '{"groups": null}', 'entra|9c0d'),
    ('entra', '{"groups": "one"}', 'entra|9c0d'),
    ('entra', '{"groups": [{"id": "1f2e"}]}', 'token''s groups cannot be read'),
    ('entra', '{"groups": null, "_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {"endpoint": "x"}}}',
        'token''s groups were left out by its issuer'),
    ('entra', '{"groups": null, "hasgroups": true}', 'token''s groups were left out by its issuer'),
    ('entra', '{"_claim_names": {"roles": "src1"}}', 'entra|9c0d'),
    ('entra', '{"iat": null}', 'token has no valid "iat" claim'),
    ('entra', '{"iat": 99999999999}', 'token is not valid yet'),
    ('auth0', '{}', 'auth0|77'),
    ('auth0', '{"iss": "https://tenant.auth0.example"}', 'token is not from a trusted issuer or service account'),
    ('cognito', '{}', 'cognito|5e6f'),
    ('cognito', '{"client_id": "other"}', 'token lacks a required claim'),
    ('cognito', '{"token_use": "id", "aud": "app"}', 'token lacks a required claim'),
    ('email', '{}', 'lead@acme.example'),
    ('email', '{"email_verified": "true"}', 'lead@acme.example'),
    ('email', '{"email_verified": "false"}', 'token''s email address is not verified'),
    ('email', '{"email_verified": false}', 'token''s email address is not verified'),
    ('email', '{"email_verified": 1}', 'token''s email address is not verified'),
    ('email', '{"email_verified": null}', 'token''s email address is not verified'),
    ('directory', '{}', 'lead@acme.example'),
    ('directory', '{"email_verified": true}', 'lead@acme.example'),
    ('directory', '{"email_verified": false}', 'token''s email address is not verified'),
    ('directory', '{"amr": ["pwd"]}', 'token lacks a required claim'),
    ('svid', '{}', 'spiffe://acme.example/ns/web'),
    ('svid', '{"iss": "spiffe://acme.example"}', 'spiffe://acme.example/ns/web'),
    ('svid', '{"iss": "spiffe://acme.example", "sub": "spiffe://acme.example.org/web"}',
        'token''s subject is of another trust domain'),
    ('svid', '{"iss": "spiffe://acme.example", "sub": "owner@acme.example"}', 'token''s subject is of another trust domain'),
    ('svid', '{"sub": "spiffe://acme.example.org/web"}', 'token''s algorithm does not go with its key'),
    ('svid', '{"sub": "spiffe://globex.example/web"}', 'token is not from a trusted issuer or service account'),
    ('svid', '{"aud": "other"}', 'token is for another audience'),
    ('x509', '{}', 'token''s algorithm does not go with its key'),
    ('x509', '{"sub": "spiffe://acme.example.org/web"}', 'spiffe://acme.example.org/web')) o (name, changes, verdict)
USING (name);
\i test/jose/sign.sql
CALL t.is('superuser', $$SELECT count(*) FROM t.orders$$, '38');
TABLE t.wrong;
\i test/teardown.sql
