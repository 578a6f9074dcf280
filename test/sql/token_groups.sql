-- sign_in brings the subject's groups in line with the token, and act_with_token lets no removal be skipped.
\i test/fixture.sql
\i test/tokens.sql
SET ROLE regress_system;
SELECT defakto.distrust_issuer('https://idp.example'),
       defakto.trust_issuer('https://idp.example', 'app', t.jwks(t.jwk('main')), groups_claim => '{realm_access, roles}'),
       defakto.trust_issuer('https://acme.example', 'app', t.jwks(t.jwk('main')), organization => 'acme',
                            groups_claim => '{groups}', join_as => 'auditor'),
       defakto.create_group('ops', 'operator', 'ops', 'acme'), defakto.create_group('ops', 'operator', 'ops', 'globex'),
       defakto.create_group('zoë', NULL, 'zoë', 'acme'), defakto.create_group('seven', NULL, '7', 'acme'),
       defakto.create_group('by hand', NULL, 'manual', 'acme'), defakto.add_to_group('both@corp.example', 'by hand', 'acme') \g /dev/null
RESET ROLE;

-- Each is named for the second at which it was issued.
INSERT INTO t.orders SELECT name, 'main', t.claims('{"sub": "both@corp.example"}' || claims::jsonb) FROM (VALUES
    ('10', '{"iat": 10, "realm_access": {"roles": ["zoë", "ops", "unknown", 7, "ops"]}}'),
    ('5', '{"iat": 5, "realm_access": {"roles": []}}'),
    ('10, fewer', '{"iat": 10, "realm_access": {"roles": ["ops", "zoë", "manual"]}}'),
    ('20, the same', '{"iat": 20, "realm_access": {"roles": ["zoë", "more", "ops"]}}'),
    ('20, left out', '{"iat": 20, "_claim_names": {"realm_access": "src1"}}'),
    ('30', '{"iat": 30, "realm_access": {"roles": "zoë"}}'),
    ('40, no claim', '{"iat": 40}'),
    ('50', '{"iat": 50, "realm_access": {"roles": "zoë"}}'),
    ('bound', '{"iat": 1, "iss": "https://acme.example", "groups": ["ops"]}'),
    ('newcomer', '{"iat": 1, "iss": "https://acme.example", "groups": ["ops"], "sub": "new@acme.example"}')) o (name, claims);
\i test/jose/sign.sql

CREATE VIEW t.memberships AS
SELECT coalesce(string_agg(o.name || '/' || g.name, ', ' ORDER BY o.name, g.name), '') AS groups
FROM defakto.group_members m JOIN defakto.groups g ON g.id = m.group_id JOIN defakto.organizations o ON o.id = m.organization_id
WHERE m.principal = 'both@corp.example';

-- What act_with_token says to the token, then what sign_in says, and the memberships after that.
CREATE PROCEDURE t.signs_in(token text, acting text, signing_in text, memberships text) LANGUAGE plpgsql AS $$
DECLARE
    call CONSTANT text := format($q$SELECT defakto.%%s(t.token(%L), 'acme') IS NOT NULL$q$, token);
BEGIN
    CALL t.is('role regress_token_gateway', format(call, 'act_with_token'), acting);
    CALL t.does('role regress_token_gateway', format(call, 'sign_in'), signing_in);
    CALL t.is('superuser', 'TABLE t.memberships', memberships);
END
$$;

CALL t.is('token 10 in acme', $$SELECT defakto_can(defakto_principal(), 'cluster.create')$$, 'false');
CALL t.signs_in('10', 'true', 'true', 'acme/by hand, acme/ops, acme/seven, acme/zoë, globex/ops');
CALL t.is('token 10 in acme', $$SELECT defakto_can(defakto_principal(), 'cluster.create')$$, 'true');
CALL t.signs_in('5', 'true', 'true', 'acme/by hand, acme/ops, acme/seven, acme/zoë, globex/ops');
CALL t.signs_in('10, fewer', 'true', 'true', 'acme/by hand, acme/ops, acme/zoë, globex/ops');
CALL t.signs_in('20, left out', '28000', '28000', 'acme/by hand, acme/ops, acme/zoë, globex/ops');
CALL t.signs_in('20, the same', 'true', 'true', 'acme/by hand, acme/ops, acme/zoë, globex/ops');
CALL t.signs_in('30', '55000 | token needs defakto.sign_in() | It lacks a group that its issuer gave "both@corp.example" before. | '
    'Pass it to defakto.sign_in() on the primary, and try again.', 'true', 'acme/by hand, acme/zoë');
CALL t.is('token 30 in acme', $$SELECT defakto_can(defakto_principal(), 'cluster.create')$$, 'false');
CALL t.signs_in('20, the same', 'true', 'true', 'acme/by hand, acme/zoë');

-- A member of several organizations lists them from one that cannot exist.
CALL t.is('role regress_token_gateway', $$SELECT defakto.sign_in(t.token('30'))$$,
    '22023 | "both@corp.example" is a member of several organizations | Name one, as the argument after the token.');
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT defakto.sign_in(t.token('30'), '-') IS NULL AS nowhere;
SELECT name, (SELECT count(*) FROM defakto.clusters) AS clusters FROM defakto.my_organizations ORDER BY name;
COMMIT;

-- A bound issuer speaks of its own organization, and for itself alone.
CALL t.signs_in('bound', 'true', 'true', 'acme/by hand, acme/ops, acme/zoë');
CALL t.signs_in('40, no claim', '55000', 'true', 'acme/by hand, acme/ops');

-- A newcomer has their groups in the transaction that adds them.
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.sign_in(t.token('newcomer'));
INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('webapp'), 'new');
COMMIT;
CALL t.is('system', $$SELECT principal FROM defakto.audit_log WHERE target_table = 'group_members' AND target = 'new@acme.example'$$,
    'new@acme.example');

GRANT EXECUTE ON FUNCTION defakto.sync_groups TO regress_token_gateway;
CALL t.is('role regress_token_gateway', $$SELECT defakto.sync_groups('both@corp.example', '{ops}', 'x')$$, '42501');
CALL t.is('token 30 in acme', $$SELECT defakto.sync_groups('both@corp.example', '{ops}', 'x')$$,
    '42501 | permission denied to sync groups | A token gateway never may.');

-- An issuer's memberships go with it.
CALL t.does('system', $$SELECT defakto.distrust_issuer('https://acme.example')$$, '');
CALL t.is('superuser', 'TABLE t.memberships', 'acme/by hand');

-- Once it is trusted again, the newest token brings them back, and an older one does not.
CALL t.signs_in('50', 'true', 'true', 'acme/by hand, acme/zoë');
CALL t.does('system', $$SELECT defakto.distrust_issuer('https://idp.example')$$, '');
CALL t.does('system', $$SELECT defakto.trust_issuer('https://idp.example', 'app', t.jwks(t.jwk('main')),
                                                    groups_claim => '{realm_access, roles}')$$, '');
CALL t.signs_in('10', 'true', 'true', 'acme/by hand');
CALL t.signs_in('50', 'true', 'true', 'acme/by hand, acme/zoë');
\i test/teardown.sql
