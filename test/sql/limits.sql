-- Each limit of docs/limits.md: a value at it is accepted, and one past it is refused.
\i test/fixture.sql
\i test/with_records.sql

-- The statement takes a value, which is padded to the size with letters that do not compress.
CREATE PROCEDURE t.limit(what text, most integer, statement text, prefix text DEFAULT '') LANGUAGE plpgsql AS $$
DECLARE
    value CONSTANT text := prefix || (SELECT string_agg(md5(n::text), '') FROM generate_series(1, most / 32 + 1) n);
BEGIN
    CALL t.is('superuser', format(statement, left(value, most)), '1');
    CALL t.is('superuser', format(statement, left(value, most + 1)),
              format('22023 | %s is too long | It has %s bytes, and the limit is %s.', what, most + 1, most));
END
$$;
CALL t.limit('organization name', 63, $$SELECT count(defakto.create_organization(%L, 'owner@new.example'))$$);
CALL t.limit('realm name', 63,
    $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), %L) RETURNING 1$$);
CALL t.limit('role name', 63, $$SELECT count(defakto.create_role(%L, '{}', organization => 'acme'))$$, 'r');
CALL t.limit('service account name', 63, $$SELECT count(defakto.create_service_account(%L, 'auditor', 'acme'))$$);
CALL t.limit('section name', 63,
    $$SELECT sign(defakto.update_config('cluster', t.id('pay-1'), jsonb_build_object(%L, 1)))$$, 's');
CALL t.limit('action name', 127, $$SELECT count(defakto.define_action(%L, 'owner'))$$, 'a.');
CALL t.limit('trust domain name', 255,
    $$INSERT INTO defakto.trust_domains (organization_id, name) VALUES (t.org('acme'), %L) RETURNING 1$$);
CALL t.limit('name', 255, $$UPDATE defakto.clusters SET name = %L WHERE name = 'pay-1' RETURNING 1$$);
CALL t.limit('client id', 255, $$UPDATE defakto.oidc_configs SET client_id = %L RETURNING 1$$);
CALL t.limit('key', 255, $$SELECT count(defakto.adopt_organization('new', 'owner@new.example', %L))$$);
CALL t.limit('user name', 320, $$SELECT count(defakto.add_user(%L, 'auditor', 'acme'))$$);
CALL t.limit('email address', 320, $$SELECT count(defakto.invite_user(%L, 'auditor', organization => 'acme'))$$, 'a@');
CALL t.limit('URL', 2048, $$UPDATE defakto.oidc_configs SET issuer_url = %L RETURNING 1$$, 'https://a.example/');
CALL t.limit('SPIFFE ID', 2048,
    $$INSERT INTO defakto.workloads (cluster_id, spiffe_id) VALUES (t.id('pay-1'), %L) RETURNING 1$$,
    'spiffe://acme.example/');
CALL t.limit('path template', 2048,
    $$INSERT INTO defakto.cluster_versions (cluster_id, path_template) VALUES (t.id('pay-1'), %L) RETURNING 1$$, '/');
CALL t.limit('description', 4096, $$UPDATE defakto.clusters SET description = %L WHERE name = 'pay-1' RETURNING 1$$);

-- The longest names work together in a decision, and a longer one is not cut down to them.
SELECT repeat('o', 63) AS org, repeat('u', 320) AS member, repeat('d', 255) AS domain, repeat('r', 63) AS realm \gset
SELECT defakto.create_organization(:'org', :'member') AS id \gset
INSERT INTO defakto.trust_domains (id, organization_id, name) VALUES (t.id('long'), :'id', :'domain');
INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('long'), :'realm');
CREATE PROCEDURE t.can(principal text, realm text, organization text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('nobody', format('SELECT defakto_can(%L, ''cluster.read'', %L, %L)', principal, realm, organization), wanted);
END
$$;
CALL t.can(:'member', :'domain' || '/' || :'realm', :'org', 'true');
CALL t.can(:'member' || repeat('u', 1000000), NULL, :'org', 'false');
CALL t.can(:'member', :'domain' || '/' || :'realm' || repeat('r', 1000000), :'org', 'false');
CALL t.can(:'member', NULL, :'org' || repeat('o', 1000000), 'false');
CALL t.can('owner@acme.example' || repeat(' ', 1000) || 'x', NULL, NULL, 'false');

-- Values that are not names.
CALL t.is('system', $$UPDATE defakto.oidc_configs SET secret = repeat('s', 16384)$$, '1 rows');
CALL t.is('system', $$UPDATE defakto.oidc_configs SET secret = repeat('s', 16385)$$,
    '22023 | a secret must have from 1 to 16384 bytes');
CREATE FUNCTION t.padded(template text, bytes integer) RETURNS jsonb LANGUAGE sql
    RETURN format(template, repeat('x', bytes - length(template) + 2))::jsonb;
CALL t.is('system', $$UPDATE defakto.developer_policies
    SET claim_filters = t.padded('[{"key": "k", "value": "%s", "operator": "equal"}]', 65536)$$, '2 rows');
CALL t.is('system', $$UPDATE defakto.developer_policies
    SET claim_filters = t.padded('[{"key": "k", "value": "%s", "operator": "equal"}]', 65537)$$, '22023');
CALL t.does('system', $$SELECT defakto.update_config('cluster', t.id('pay-2'), t.padded('{"a": "%s"}', 1048576))$$, '1');
CALL t.is('system', $$SELECT defakto.update_config('cluster', t.id('pay-2'), t.padded('{"a": "%s"}', 1048577))$$,
    '54000 | too many bytes in one config | That would be 1048577, and the limit is 1048576.');
CALL t.is('system', $$SELECT defakto.update_config('cluster', t.id('pay-2'), '{"b": 1}')$$, '54000');

CALL t.is('owner@acme.example', $$SELECT count(defakto.renew_invitation('guest@acme.example', '366 days'))$$, '1');
CALL t.is('owner@acme.example', $$SELECT defakto.renew_invitation('guest@acme.example', '366 days 1 s')$$, '22023');
CALL t.is('owner@acme.example', $$SELECT count(defakto.prepare_key_set(t.id('east'), '30 years'))$$, '1');
CALL t.is('owner@acme.example', $$SELECT defakto.prepare_key_set(t.id('east'), '30 years 1 s')$$, '22023');
CALL t.is('owner@acme.example', $$UPDATE defakto.developer_policies SET svid_ttl = '366 days'$$, '2 rows');
CALL t.is('owner@acme.example', $$UPDATE defakto.developer_policies SET svid_ttl = '366 days 1 s'$$, '22023');

-- A chain of roles, grown at either end.
CALL t.does('owner@acme.example', $$
    SELECT count(defakto.create_role('level' || n, '{}', inherits => CASE WHEN n > 0 THEN 'level' || n - 1 END))
    FROM generate_series(0, 16) n$$, '17');
CALL t.is('owner@acme.example', $$SELECT defakto.create_role('level17', '{}', inherits => 'level16')$$,
    '54000 | too many levels of inheritance | That would be 17, and the limit is 16.');
CALL t.is('owner@acme.example', $$SELECT defakto.update_role('level0', inherits => 'auditor')$$, '54000');
CALL t.does('owner@acme.example', $$SELECT defakto.update_role('level0', '{user.delete}')$$, '');
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('manager@acme.example', 'level16')$$, '');
CALL t.is('nobody', $$SELECT defakto_can('manager@acme.example', 'user.delete')$$, 'true');

-- Counts. All but the last one that fits are loaded without triggers, to be quick.
SET session_replication_role = replica;
INSERT INTO defakto._actions (action, minimum_role, realm_admin, basis)
SELECT 'bulk.a' || n, 'owner', false, 'custom'
FROM generate_series(1, 3999 - (SELECT count(*) FROM defakto._actions WHERE basis = 'custom')) n;
INSERT INTO defakto.roles (organization_id, name, scope)
SELECT t.org('globex'), 'bulk' || n, 'organization' FROM generate_series(1, 999) n;
INSERT INTO defakto.realms (id, organization_id, trust_domain_id, name)
SELECT t.id('r' || n), o.id, t.id('acme.example'), 'r' || n
FROM generate_series(1, 19999) n, defakto.organizations o WHERE o.name = 'acme';
INSERT INTO defakto.realm_role_assignments (organization_id, principal, user_id, realm_id, role, ordinal)
SELECT u.organization_id, u.name, u.id, t.id('r' || n), 'realm_admin', n
FROM generate_series(1, 19999) n, defakto.users u WHERE u.name = 'auditor@acme.example';
RESET session_replication_role;

CALL t.does('superuser', $$SELECT defakto.define_action('bulk.last', 'owner')$$, '');
CALL t.is('superuser', $$SELECT defakto.define_action('bulk.more', 'owner')$$,
    '54000 | too many custom actions | That would be 4001, and the limit is 4000.');

CALL t.does('owner@globex.example', $$SELECT count(defakto.create_role('last', array_agg)) FROM (
    SELECT array_agg(action) FROM defakto.actions) every_action$$, '1');
CALL t.is('owner@globex.example', $$SELECT defakto.create_role('more', '{}')$$,
    '54000 | too many custom roles in one organization | That would be 1001, and the limit is 1000.');
CALL t.is('owner@acme.example', $$SELECT count(defakto.create_role('more', '{}'))$$, '1');
CALL t.does('owner@globex.example', $$SELECT defakto.set_role('both@corp.example', 'last')$$, '');
CALL t.is('both@corp.example in globex', $$SELECT defakto_require('bulk.last')$$, '');

CALL t.does('owner@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp')$$, '');
CALL t.is('owner@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'payments')$$,
    '54000 | too many realm roles for one principal | That would be 20001, and the limit is 20000.');
CALL t.is('auditor@acme.example', $$SELECT cardinality(defakto_realms('cluster.update'))$$, '20000');
CALL t.is('auditor@acme.example', $$UPDATE defakto.clusters SET description = 'mine' RETURNING name$$, 'web-1');
CALL t.does('owner@acme.example', $$SELECT defakto.remove_realm_role('auditor@acme.example', 'r1')$$, '');
CALL t.is('owner@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'payments')$$, '');

\i test/teardown.sql
