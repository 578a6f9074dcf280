\i test/fixture.sql
\i test/by_role.sql
-- Each command, as each role. The Realm Admin reads all, and writes only in payments.
CALL t.needs('auditor', $$SELECT name FROM defakto.clusters ORDER BY 1$$,
             'pay-1,pay-2,shared,web-1', 'pay-1,pay-2,shared,web-1', 'lab-1', '');
CALL t.needs('operator', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'new') RETURNING name$$,
             'new', lead => 'new');
CALL t.needs('operator', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('webapp'), 'new')$$, '1 rows');
CALL t.needs('operator', $$INSERT INTO defakto.clusters (trust_domain_id, name) VALUES (t.id('acme.example'), 'new')$$,
             '1 rows');
CALL t.needs('operator', $$UPDATE defakto.clusters SET description = 'new'$$, '4 rows', '2 rows', '1 rows');
CALL t.needs('operator', $$UPDATE defakto.clusters SET name = 'new', platform = 'eks' WHERE name = 'web-1' RETURNING name$$,
             'new', '', '');
CALL t.needs('operator', $$DELETE FROM defakto.clusters$$, '4 rows', '2 rows', '1 rows');
CALL t.needs('operator', $$DELETE FROM defakto.clusters WHERE name = 'shared' RETURNING name$$, 'shared', '', '');

-- Who holds the action nowhere is told so, even if no row would match.
CALL t.needs('operator', $$DELETE FROM defakto.clusters WHERE id = t.id('missing')$$, '0 rows', '0 rows', '0 rows');

-- ON CONFLICT and MERGE.
CALL t.needs('operator', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'pay-1')
    ON CONFLICT (organization_id, trust_domain_id, name) DO UPDATE SET description = 'new'
    RETURNING id = t.id('pay-1')$$, 'true', lead => 'true');
CALL t.needs('operator', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'web-1')
    ON CONFLICT (organization_id, trust_domain_id, name) DO UPDATE SET description = 'new'$$, '1 rows');
CALL t.needs('operator', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'web-1')
    ON CONFLICT DO NOTHING$$, '0 rows', lead => '0 rows');
CALL t.is('owner@globex.example', $$INSERT INTO defakto.clusters (id, realm_id, name)
    VALUES (t.id('pay-1'), t.id('research'), 'new') ON CONFLICT (id) DO UPDATE SET description = 'taken'$$, '42501');
CALL t.needs('operator', $$MERGE INTO defakto.clusters c USING (VALUES ('pay-1'), ('pay-2'), ('new')) s (name)
    ON c.name = s.name
    WHEN MATCHED AND c.name = 'pay-2' THEN DELETE
    WHEN MATCHED THEN UPDATE SET description = 'new'
    WHEN NOT MATCHED THEN INSERT (realm_id, name) VALUES (t.id('payments'), s.name)$$, '3 rows', lead => '3 rows');
CALL t.needs('operator', $$MERGE INTO defakto.clusters c USING (VALUES ('web-1')) s (name) ON c.name = s.name
    WHEN MATCHED THEN UPDATE SET description = 'new'$$, '1 rows', globex => '0 rows', nobody => '0 rows');
CALL t.needs('operator', $$MERGE INTO defakto.clusters c USING (VALUES ('web-1')) s (name) ON c.name = s.name
    WHEN MATCHED THEN DELETE$$, '1 rows', globex => '0 rows', nobody => '0 rows');

-- A locking read returns only the rows that one may update.
CALL t.is('operator@acme.example', $$SELECT name FROM defakto.clusters ORDER BY 1 FOR UPDATE$$, 'pay-1,pay-2,shared,web-1');
CALL t.is('lead@acme.example', $$SELECT name FROM defakto.clusters ORDER BY 1 FOR KEY SHARE$$, 'pay-1,pay-2');
CALL t.is('auditor@acme.example', $$SELECT name FROM defakto.clusters FOR UPDATE$$, '');

-- COPY TO shows lab-1, and then nothing. TRUNCATE, which no policy sees, is not granted.
BEGIN;
CALL t.become('owner@globex.example');
COPY defakto.clusters (name) TO STDOUT;
CALL t.become('nobody');
COPY defakto.clusters (name) TO STDOUT;
ROLLBACK;
CALL t.is('owner@acme.example', $$TRUNCATE defakto.clusters CASCADE$$, '42501');

-- Denials.
CALL t.is('lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (defakto.realm_id('webapp'), 'new')$$,
    '42501 | permission denied for action "cluster.create" in realm "acme.example/webapp" | '
    '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('auditor@acme.example', $$UPDATE defakto.clusters SET description = 'new'$$,
    '42501 | permission denied for action "cluster.update" | "auditor@acme.example" is an Auditor. | '
    'It needs Operator or above, or Realm Admin of the row''s realm.');
CALL t.is('nobody', $$DELETE FROM defakto.clusters$$,
    '42501 | permission denied for action "cluster.delete" | No principal is acting. | '
    'Call defakto.act_as() in the same transaction.');

-- Another organization's realm reads as an absent one, whatever else the row gets wrong.
SELECT realm, outcome FROM unnest('{research, missing}'::text[]) realm,
    t.run('owner@acme.example', format($$INSERT INTO defakto.clusters (realm_id, trust_domain_id, name)
        VALUES (%L, t.id('acme.example'), 'lab-1')$$, t.id(realm)), words => true) outcome
WHERE outcome <> format('42501 | permission denied for realm "%s" | It does not exist in this organization, or is hidden.',
                        t.id(realm));

-- The rest is filled in from the parent, for the system too, and what disagrees is refused.
SELECT who, outcome FROM unnest('{lead@acme.example, system}'::text[]) who,
    t.run(who, $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'new')
        RETURNING (organization_id, trust_domain_id, platform) = (t.org('acme'), t.id('acme.example'), 'k8s')$$,
        keep => false) outcome
WHERE outcome <> 'true';
CALL t.does('admin@acme.example', $$INSERT INTO defakto.trust_domains (id, name) VALUES (t.id('eu'), 'eu.acme.example')$$,
            '1 rows');
CALL t.is('lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, trust_domain_id, name)
    VALUES (t.id('payments'), t.id('eu'), 'new')$$,
    '23514 | column "trust_domain_id" disagrees with the realm | Leave it out, and it is filled in.');
CALL t.is('system', $$INSERT INTO defakto.clusters (organization_id, realm_id, name)
    VALUES (t.org('globex'), t.id('payments'), 'new')$$, '23514');
CALL t.is('operator@acme.example', $$INSERT INTO defakto.clusters (name) VALUES ('new')$$, '23502');
CALL t.is('operator@acme.example', $$UPDATE defakto.clusters SET platform = 'mainframe'$$, '22023');

-- A name is unique in its trust domain.
CALL t.is('lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'web-1')$$, '23505');
CALL t.is('operator@acme.example', $$INSERT INTO defakto.clusters (trust_domain_id, name)
    VALUES (t.id('eu'), 'web-1'), (t.id('acme.example'), 'lab-1')$$, '2 rows');

-- A cluster never moves, but an ORM may write every column back as it was.
SELECT who, change, outcome
FROM unnest('{lead@acme.example, owner@acme.example, system}'::text[]) who,
     unnest(ARRAY[$$realm_id = t.id('webapp')$$, 'realm_id = NULL', $$trust_domain_id = t.id('eu')$$,
                  $$organization_id = t.org('globex')$$, $$id = t.id('new')$$]) change,
     t.run(who, format($$UPDATE defakto.clusters SET %s WHERE name = 'pay-1'$$, change), keep => false) outcome
WHERE outcome <> '23514';
CALL t.is('lead@acme.example', $$UPDATE defakto.clusters c SET (id, organization_id, trust_domain_id, realm_id, description)
    = (c.id, c.organization_id, c.trust_domain_id, c.realm_id, 'new')$$, '2 rows');
\i test/teardown.sql
