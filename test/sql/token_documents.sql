-- Issuers and token gateways in defakto.apply and defakto.export.
\i test/fixture.sql
\i test/tokens.sql
\i test/apply.sql
CREATE FUNCTION t.issuers(entries jsonb) RETURNS text LANGUAGE sql RETURN t.apply(jsonb_build_object('issuers', entries));
INSERT INTO t.orders VALUES ('tenant', 'main', t.claims('{"iss": "sso", "sub": "new@initech.example"}'));
\i test/jose/sign.sql

-- A bound issuer arrives with its organization and its role.
CALL t.applies('system', jsonb_build_object(
    'issuers', jsonb_build_object('sso', jsonb_build_object('audience', 'app', 'keys', t.jwks(t.jwk('main'), '{"kty": "oct", "k": "AA"}'),
        'organization', 'Initech', 'join_as', 'Guest', 'required_claims', '{"absent": null}'::jsonb)),
    'organizations', '{"initech": {"owner": "boss@initech.example", "roles": {"guest": {"actions": ["cluster.read"]}}}}'::jsonb), 4);
CALL t.is('role regress_token_gateway', $$SELECT defakto.sign_in(t.token('tenant')) = t.org('initech')$$, 'true');
CALL t.is('system', 'SELECT count(*) FROM defakto.apply(defakto.export())', '0');
SELECT jsonb_pretty(defakto.export() #> '{issuers, sso}' #- '{keys}');
CALL t.is('system', $$SELECT defakto.export() #>> '{db_roles, regress_token_gateway, kind}'$$, 'token_gateway');

-- What an entry leaves out stays.
CALL t.is('system', t.issuers('{"sso": {}}'), '');
CALL t.is('system', t.issuers(jsonb_build_object('sso', jsonb_build_object('keys', t.jwks(t.jwk('main', '{"use": "sig"}'))))),
    'update issuers.sso');
CALL t.does('system', t.issuers('{"sso": {"prefix": "initech|"}}'), 'delete issuers.sso,create issuers.sso');
CALL t.is('system', $$SELECT concat_ws(' ', prefix, join_as, organization_id = t.org('initech'), required_claims)
    FROM defakto.issuers WHERE issuer = 'sso'$$, 'initech| guest t {"absent": null}');
CALL t.same(t.verdict(t.token('tenant')), 'initech|new@initech.example');

SELECT t.run('system', t.issuers(entries::jsonb), keep => false, words => true) FROM unnest(ARRAY[
    '{"new": {"audience": "app"}}', '{"sso": {"organization": "nowhere"}}', '{"sso": {"audiences": "app"}}',
    '{"sso": {"principal_claim": [1]}}', '{"https://idp.example": {"organization": "nowhere"}}']) entries \g (format=unaligned)

-- It is the system's, also where there would be nothing to do.
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_gateway, regress_token_gateway;
SELECT who, entries FROM unnest('{nobody, owner@acme.example, token owner@acme.example}'::text[]) who,
    unnest('{"{\"sso\": {}}", "{\"sso\": null}", "{\"unknown\": null}"}'::jsonb[]) entries
WHERE t.run(who, t.issuers(entries), keep => false) <> '42501';
CALL t.is('owner@acme.example', $$SELECT defakto.export('acme')::text ~ 'issuers'$$, 'false');

CALL t.applies('system', '{"issuers": {"sso": null}, "organizations": {"initech": {"roles": {"guest": null}}}}', 2);
\i test/teardown.sql
