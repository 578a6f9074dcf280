\i test/fixture.sql
-- Actions, realms and organizations ignore case and surrounding spaces, and so does an address.
CALL t.is('nobody', $$SELECT defakto_can('  Lead@ACME.example ', ' Cluster.CREATE ', ' ACME.example/Payments ', ' Acme ')$$,
          'true');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', repeat(' ', 5000) || 'cluster.create',
                                         upper(t.id('payments')::text), upper(t.org('acme')::text))$$, 'true');
CALL t.is(' LEAD@acme.example  in  ACME ', $$SELECT defakto_principal() || (defakto_organization() = t.org('acme'))$$,
          'lead@acme.exampletrue');
CALL t.is('lead@acme.example', $$SELECT defakto.realm_id(r) = t.id('webapp')
    FROM unnest(ARRAY[' WebApp ', 'Acme.Example/webapp', t.id('webapp')::text]) r$$, 'true,true,true');
CALL t.is('lead@acme.example', $$SELECT defakto.trust_domain_id(' ACME.example ') = t.id('acme.example')$$, 'true');

-- Roles too, with their aliases.
CALL t.does('owner@acme.example', $$SELECT defakto.set_role(' Manager@Acme.Example ', ' Admin ')$$, '');
CALL t.is('owner@acme.example', $$SELECT role FROM defakto.users WHERE name = 'manager@acme.example'$$, 'administrator');
CALL t.does('owner@acme.example', $$SELECT defakto.assign_realm_role('AUDITOR@acme.example', ' WEBAPP', ' Realm Admin ')$$, '');
CALL t.is('auditor@acme.example', $$SELECT defakto_require('cluster.create', 'webapp')$$, '');

-- A name without @ is exact, and no letter beyond ASCII is folded.
CALL t.does('system', $$SELECT count(defakto.add_user(name, 'operator', 'acme'))
    FROM unnest(ARRAY['oidc|AbC', U&'\00E9quipe@acme.example', 'kiosk@acme.example', repeat('x', 320)]) name$$, '4');
CALL t.is('nobody', $$SELECT defakto_can(p, 'cluster.create')
    FROM unnest(ARRAY['oidc|AbC', U&'\00E9QUIPE@acme.example', 'KIOSK@acme.example', repeat('x', 320)]) p$$,
    'true,true,true,true');
CALL t.is('nobody', $$SELECT p FROM unnest(ARRAY[
    'oidc|abc', ' oidc|AbC', 'oidc|AbC ', U&'\00C9quipe@acme.example', U&'e\0301quipe@acme.example',
    U&'\212Aiosk@acme.example', U&'k\0130osk@acme.example', E'kiosk@acme.example\n', U&'\00A0kiosk@acme.example']) p
    WHERE defakto_can(p, 'cluster.create')$$, '');

-- NULL, empty and over-long names are false, never NULL, and never cut down to a name that exists.
CREATE TABLE t.junk AS SELECT unnest(ARRAY[
    '', ' ', '/', '%', '@', 'sa:', 'sa:acme/', 'acme.example/', '/payments', 'acme.example/payments/', 'pay ments',
    $$' OR true --$$, repeat('x', 321), repeat('x', 1000000), repeat(U&'\20AC', 1000), repeat('/', 2000),
    repeat('-', 40), repeat('0', 33), 'acme' || repeat(' ', 2000) || 'x', 'payments' || repeat(' ', 2000) || 'x',
    'owner@acme.example' || repeat(' ', 2000) || 'x', 'cluster.read' || repeat(' ', 2000) || 'x']) AS junk;
GRANT SELECT ON t.junk TO PUBLIC;
CALL t.is('nobody', $$SELECT defakto_can(NULL, 'cluster.read')$$, 'false');
CALL t.is('nobody', $$SELECT defakto_can(NULL, 'cluster.read', t.id('payments'), t.org('acme'))$$, 'false');
CALL t.is('nobody', $$SELECT DISTINCT defakto_can(junk, 'cluster.read') FROM t.junk$$, 'false');
CALL t.is('nobody', $$SELECT DISTINCT defakto_can('owner@acme.example', 'cluster.read', junk) FROM t.junk$$, 'false');
CALL t.is('nobody', $$SELECT DISTINCT defakto_can('owner@acme.example', 'cluster.read', NULL, junk) FROM t.junk$$,
          'false');
CALL t.is('nobody', $$SELECT DISTINCT defakto.act_as(junk) FROM t.junk$$, 'NULL');
CALL t.is('nobody', $$SELECT DISTINCT defakto.act_as('owner@acme.example', junk) FROM t.junk WHERE junk <> ''$$, 'NULL');

-- Where a name must name something, they are 22023. This lists any call that is not.
SELECT call, left(junk, 30) AS junk, outcome
FROM (SELECT junk FROM t.junk UNION ALL VALUES (NULL), ('missing')) j, (VALUES
    ('nobody', $$defakto_can('owner@acme.example', %L)$$),
    ('nobody', $$defakto_can(NULL, %L, NULL::uuid)$$),
    ('nobody', 'defakto_realms(%L)'),
    ('system', 'defakto_require(%L)'),
    ('system', 'defakto.delete_organization(%L)'),
    ('system', $$defakto.add_user('new@acme.example', %L, 'acme')$$),
    ('system', $$defakto.add_user('new@acme.example', 'auditor', %L)$$),
    ('system', $$defakto.realm_id('payments', %L)$$),
    ('superuser', 'defakto.grant_gateway(%L)'),
    ('superuser', 'defakto.grant_system(%L)'),
    ('superuser', $$defakto.grant_login(%L, 'lead@acme.example')$$),
    ('superuser', 'defakto.revoke_access(%L)'),
    ('owner@acme.example', 'defakto.realm_id(%L)'),
    ('owner@acme.example', 'defakto.trust_domain_id(%L)'),
    ('owner@acme.example', 'defakto.delete_user(%L)'),
    ('owner@acme.example', $$defakto.set_role(%L, 'auditor')$$),
    ('owner@acme.example', $$defakto.set_role('lead@acme.example', %L)$$),
    ('owner@acme.example', $$defakto.assign_realm_role(%L, 'webapp')$$),
    ('owner@acme.example', $$defakto.assign_realm_role('lead@acme.example', %L)$$),
    ('owner@acme.example', $$defakto.assign_realm_role('lead@acme.example', 'webapp', %L)$$),
    ('owner@acme.example', $$defakto.remove_realm_role(%L, 'payments')$$),
    ('owner@acme.example', $$defakto.remove_realm_role('lead@acme.example', %L)$$),
    ('owner@acme.example', $$defakto.remove_realm_role('lead@acme.example', 'payments', %L)$$)) c (who, call),
    t.run(who, 'SELECT ' || format(call, junk), keep => false) outcome
WHERE outcome <> '22023';

-- A typing mistake does not pass for a denial.
CALL t.is('nobody', $$SELECT defakto_can('owner@acme.example', 'clusters.create')$$,
          '22023 | unknown action "clusters.create" | Perhaps you meant "cluster.create".');
CALL t.is('nobody', $$SELECT defakto_can('owner@acme.example', NULL)$$,
          '22023 | action must not be null | The view defakto.actions lists the actions.');

-- Ids are not given out across organizations.
CALL t.is('owner@globex.example', $$SELECT defakto.realm_id(t.id('payments')::text)$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.trust_domain_id('acme.example')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.realm_id('payments', 'acme')$$, '42501');
CALL t.is('nobody', $$SELECT defakto.trust_domain_id('acme.example', 'acme')$$, '42501');
CALL t.is('system', $$SELECT defakto.realm_id('payments', organization => 'acme') = t.id('payments')$$, 'true');
CALL t.is('system', $$SELECT defakto.trust_domain_id('acme.example', organization => 'acme') = t.id('acme.example')$$,
          'true');

-- What a new record may be called. This lists any name that gets the wrong answer.
SELECT kind, left(name, 40) AS name, outcome
FROM (VALUES
    ('organization', $$SELECT defakto.create_organization(%L, 'owner@new.example') IS NOT NULL$$),
    ('realm', $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), %L) RETURNING true$$),
    ('trust domain', $$INSERT INTO defakto.trust_domains (organization_id, name) VALUES (t.org('acme'), %L) RETURNING true$$),
    ('user', $$SELECT defakto.add_user(%L, 'auditor', 'globex') IS NOT NULL$$)) k (kind, statement)
JOIN (VALUES
    ('organization|realm', 'true', ARRAY['a', '7', 'a--b', repeat('z', 63), repeat('a', 31)]),
    ('organization|realm', '22023', ARRAY['', '-a', 'a-', 'a b', 'a.b', 'a/b', 'a_b', E'a\n', U&'\00E9', repeat('z', 64),
                                          t.id('x')::text, md5('x')]),
    ('organization|user', '22023', ARRAY[NULL, ' ']),
    ('realm|trust domain', '22023', ARRAY['Upper', ' padded']),
    ('trust domain', 'true', ARRAY['a', 'a_b-c.example', repeat('z', 255)]),
    ('trust domain', '22023', ARRAY['', 'spiffe://a.example', 'a.example/b', 'a.example:443', repeat('z', 256)]),
    ('user', 'true', ARRAY['New@Globex.example ', 'CN=Build Robot', 'sam']),
    ('user', '22023', ARRAY['', 'sa:globex/ci', ' SA:ci@globex.example', E'a\nb', repeat('z', 321), repeat('z', 100000)])
) n (kinds, wanted, names) ON kind ~ kinds,
    unnest(names) name, t.run('system', format(statement, name), keep => false) outcome
WHERE outcome <> wanted;

-- Of all characters, at any place in a name, only the ASCII letters are folded.
CALL t.is('superuser', $$
    SELECT name FROM generate_series(1, 1000) code, generate_series(1, 9) place,
                     concat(repeat('Z', place), chr(code), repeat('A', 10 - place)) name
    WHERE defakto._fold(name) <> lower(name COLLATE "C")$$, '');
\i test/teardown.sql
