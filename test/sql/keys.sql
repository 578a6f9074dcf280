-- Keys: the application's own ids for organizations and realms.
\i test/fixture.sql

-- Only the system adopts, even among roles that may execute the function.
GRANT EXECUTE ON FUNCTION defakto.adopt_organization TO regress_gateway;
CALL t.is('nobody', $$SELECT defakto.adopt_organization('shop', 'owner@acme.example', '42')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.adopt_organization('shop', 'owner@acme.example', '42')$$, '42501');
CALL t.is('owner@shop.example in key:42', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.does('system', $$SELECT count(defakto.adopt_organization(name, format('owner@%s.example', name), key))
    FROM (VALUES ('shop', '42'), ('upper', 'Ab'), ('lower', 'ab'), ('bond', '007'), ('huge', '4294967338'),
                 ('minus', '-1'), ('uuid', t.id('uuid')::text)) o (name, key)$$, '7');
CALL t.is('owner@shop.example in key:42', $$SELECT defakto_organization_key()$$, '42');
CALL t.is('owner@uuid.example', $$SELECT defakto_organization() = t.id('uuid')$$, 'true');
CALL t.is('owner@acme.example', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.is('role regress_outsider', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.is('system', $$SELECT defakto.adopt_organization('other', 'a', '42')$$, '23505 | organization "key:42" already exists');
CALL t.is('system', $$SELECT defakto.adopt_organization('shop', 'a', '43')$$, '23505 | organization "shop" already exists');
CALL t.is('system', $$SELECT defakto.adopt_organization('other', 'a', t.org('acme')::text)$$, '23505');
CALL t.is('system', $$SELECT defakto.adopt_organization('other', 'a', NULL)$$, '22023');
CALL t.is('system', $$SELECT defakto.adopt_organization('other', 'a', '')$$, '22023');
CALL t.is('system', $$SELECT defakto.adopt_organization('other', 'a', repeat('k', 256))$$, '22023');

-- The prefix is read as a name is, and the key exactly.
CALL t.is('owner@upper.example in key:Ab', $$SELECT defakto_organization_key()$$, 'Ab');
CALL t.is('owner@upper.example in  KEY:Ab', $$SELECT defakto_organization_key()$$, 'Ab');
CALL t.is('owner@upper.example in key:ab', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.is('owner@upper.example in key:Ab ', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.is('owner@upper.example in key:', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.is('nobody', $$SELECT defakto.act_as('owner@upper.example', 'key:Ab') = t.org('upper')$$, 'true');
CALL t.is('nobody', $$SELECT defakto_can('owner@upper.example', 'realm.read', organization => o)
                      FROM unnest('{key:Ab, key:ab, key:AB}'::text[]) o$$, 'true,false,false');
CALL t.is('owner@upper.example', $$SELECT defakto.create_realm('a', organization => 'key:Ab') IS NOT NULL$$, 'true');
CALL t.is('owner@upper.example', $$SELECT defakto.create_realm('a', organization => 'key:ab')$$, '42501');
CALL t.is('system', $$SELECT defakto.delete_organization('key:AB')$$, '22023 | unknown organization "key:AB"');
SELECT t.run('owner@upper.example', $$SELECT defakto.invite_user('new@corp.example', 'auditor')$$) AS code \gset
CALL t.is('new@corp.example', format($$SELECT defakto.accept_invitation(%L, 'key:ab')$$, :'code'), '42501');
CALL t.is('new@corp.example', format($$SELECT defakto.accept_invitation(%L, 'key:Ab') IS NOT NULL$$, :'code'), 'true');

-- The system gives a key to what exists, once.
\set give 'UPDATE defakto.organizations SET key = ''1'' WHERE name = ''acme'''
CALL t.is('owner@acme.example', :'give', '42501');
CALL t.is('system', $$UPDATE defakto.organizations SET key = '42' WHERE name = 'acme'$$, '23505');
CALL t.is('system', $$UPDATE defakto.organizations SET key = t.id('other') WHERE name = 'acme'$$, '23514');
CALL t.is('owner@acme.example in key:1', $$SELECT defakto_organization_key()$$, 'NULL');
CALL t.does('system', :'give', '1 rows');
CALL t.is('owner@acme.example in key:1', $$SELECT defakto_organization_key()$$, '1');
CALL t.is('system', $$UPDATE defakto.organizations SET key = '2' WHERE name = 'acme'$$, '23514');
CALL t.is('superuser', $$UPDATE defakto.organizations SET key = NULL WHERE name = 'acme'$$, '23514');
CALL t.is('owner@acme.example', $$UPDATE defakto.realms SET key = '7' WHERE name = 'payments'$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.realm_id('key:7')$$, '22023');
CALL t.does('system', $$UPDATE defakto.realms SET key = '7' WHERE name IN ('payments', 'research')$$, '2 rows');
CALL t.is('system', $$UPDATE defakto.realms SET key = '7' WHERE name = 'webapp'$$, '23505');
CALL t.is('system', $$UPDATE defakto.realms SET key = '8' WHERE name = 'payments'$$, '23514');
CALL t.does('system', $$UPDATE defakto.realms SET key = '8' WHERE name = 'webapp'$$, '1 rows');
CALL t.is('owner@acme.example', $$SELECT defakto.realm_id('key:7') = t.id('payments')$$, 'true');
CALL t.is('owner@globex.example', $$SELECT defakto.realm_id('key:7') = t.id('research')$$, 'true');
CALL t.is('lead@acme.example', $$SELECT defakto_can('lead@acme.example', 'cluster.create', r)
                                 FROM unnest('{key:7, key:8, key:9, key:07}'::text[]) r$$, 'true,false,false,false');

-- create_realm takes the only trust domain, or creates the first.
CALL t.is('manager@acme.example', $$SELECT defakto.create_realm('new')$$, '42501');
CALL t.is('nobody', $$SELECT defakto.create_realm('new', organization => 'acme')$$, '42501');
CALL t.does('owner@shop.example', $$SELECT count(defakto.create_realm(name, key))
    FROM (VALUES (' Red', 'R'), ('green', 'r'), ('blue', NULL), ('grey', t.id('grey')::text)) r (name, key)$$, '4');
CALL t.is('owner@shop.example', $$SELECT name FROM defakto.trust_domains$$, 'shop');
CALL t.is('owner@shop.example', $$SELECT name FROM defakto.realms WHERE id IN (defakto.realm_id('key:R'), t.id('grey'))
                                  ORDER BY 1$$, 'grey,red');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm('pink', 'R')$$, '23505 | realm "key:R" already exists');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm('red', 'S')$$, '23505 | realm "red" already exists');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm('pink', t.id('payments')::text)$$, '23505');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm('pink', trust_domain => 'acme.example')$$, '22023');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm(NULL)$$, '22023');
CALL t.does('owner@shop.example', $$INSERT INTO defakto.trust_domains (name) VALUES ('eu')$$, '1 rows');
CALL t.is('owner@shop.example', $$SELECT defakto.create_realm('pink')$$, '22023');
CALL t.is('system', $$SELECT defakto.create_realm('pink', 'P', 'eu', 'key:42') IS NOT NULL$$, 'true');

-- A value matches the key that is its plain spelling.
CREATE DOMAIN t.tenant AS bigint;
CREATE DOMAIN t.tenant_id AS uuid;
CREATE FUNCTION t.owners(value text) RETURNS text LANGUAGE sql RETURN (
    SELECT coalesce(string_agg(name, ','), '') FROM defakto.organizations WHERE 'false' <> t.run(
        format('owner@%s.example', name), format($$SELECT defakto_permits_key('{realm.read}', %s, NULL)$$, value)));
CALL t.same(t.owners('42::smallint'), 'shop');
CALL t.same(t.owners('42'), 'shop');
CALL t.same(t.owners('42::t.tenant'), 'shop');
CALL t.same(t.owners('4294967338'), 'huge');
CALL t.same(t.owners('-1'), 'minus');
CALL t.same(t.owners('7'), '');
CALL t.same(t.owners($$'007'::varchar$$), 'bond');
CALL t.same(t.owners($$'Ab'::text$$), 'upper');
CALL t.same(t.owners($$'42 '::text$$), '');
CALL t.same(t.owners($$repeat('42', 5000)$$), '');
CALL t.same(t.owners($$NULL::bigint$$), '');
CALL t.same(t.owners($$t.org('globex')::t.tenant_id$$), 'globex');
CALL t.same(t.owners($$t.org('globex')::text$$), '');
CALL t.is('owner@shop.example', $$SELECT defakto_permits_key('{realm.read}', 42.0, NULL)$$, '42804');
CALL t.is('owner@shop.example', $$SELECT defakto_permits_key('{realm.read}', '42', NULL)$$, '42804');
CALL t.is('nobody', $$SELECT defakto_permits_key('{realm.read}', 42, NULL)$$, 'false');

-- A row whose realm is unknown stays with the organization's roles, and nobody writes such a row.
CALL t.is('lead@acme.example', $$SELECT defakto_permits_key('{cluster.create}', 1, r)
                                 FROM unnest('{7, 8, 9, NULL}'::int[]) r$$, 'true,false,false,false');
CALL t.is('lead@acme.example', $$SELECT defakto_permits_key('{cluster.create}', 1, t.id('payments'))
    AND defakto_enforce_key('{cluster.create}', t.org('acme'), '7'::text)$$, 'true');
CALL t.is('owner@acme.example', $$SELECT defakto_permits_key('{cluster.create}', 1, 9)$$, 'true');
CALL t.is('owner@acme.example', $$SELECT defakto_enforce_key('{cluster.create}', 1, 9)$$,
    '42501 | permission denied for action "cluster.create" in realm "key:9" | '
    'Realm "key:9" does not exist in this organization, or is hidden.');
CALL t.is('lead@acme.example', $$SELECT defakto_enforce_key('{cluster.create}', 1, 8)$$,
    '42501 | permission denied for action "cluster.create" in realm "acme.example/webapp" | '
    '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('owner@acme.example', $$SELECT defakto_enforce_key('{cluster.create}', 42, NULL)$$,
    '42501 | permission denied for action "cluster.create" | '
    'The row is not in the organization that "owner@acme.example" acts in. | '
    'Take the row''s organization from defakto_organization_key().');

-- A hidden realm reads as an absent one.
CALL t.does('owner@acme.example', $$SELECT count(defakto.create_role('blind', '{organization.read}'))$$, '1');
CALL t.does('system', $$SELECT count(defakto.add_user('blind@acme.example', 'blind', 'key:1'))$$, '1');
CALL t.is('blind@acme.example', $$SELECT defakto_enforce_key('{cluster.create}', 1, 8)$$,
    '42501 | permission denied for action "cluster.create" in realm "key:8" | '
    'Realm "key:8" does not exist in this organization, or is hidden.');
CALL t.is('blind@acme.example', $$SELECT defakto.realm_id('key:8')$$, '22023');

-- A key goes with its record.
CALL t.does('owner@shop.example', $$DELETE FROM defakto.realms WHERE key = 'R'$$, '1 rows');
CALL t.is('owner@shop.example', $$SELECT defakto.realm_id('key:R')$$, '22023');
CALL t.does('system', $$SELECT count(defakto.delete_organization('key:42'))$$, '1');
CALL t.is('system', $$SELECT defakto.add_user('a', 'auditor', 'key:42')$$, '22023');
\i test/teardown.sql
