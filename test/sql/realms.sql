\i test/fixture.sql
\i test/by_role.sql
CALL t.does('system', $$INSERT INTO defakto.realms (id, trust_domain_id, name)
    VALUES (t.id('empty'), t.id('acme.example'), 'empty')$$, '1 rows');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'empty')$$, '');

-- Each command, as each role. A Realm Admin cannot delete even her own realm.
CALL t.needs('auditor', $$SELECT name FROM defakto.realms ORDER BY 1$$,
             'empty,payments,webapp', 'empty,payments,webapp', 'research', '');
CALL t.needs('admin', $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), 'new')
    RETURNING organization_id = t.org('acme')$$, 'true');
CALL t.needs('admin', $$DELETE FROM defakto.realms WHERE name = 'empty' RETURNING name$$, 'empty', globex => '');
CALL t.needs('admin', $$INSERT INTO defakto.realms (trust_domain_id, name)
    VALUES (t.id('acme.example'), 'empty'), (t.id('acme.example'), 'new') ON CONFLICT DO NOTHING RETURNING name$$, 'new');
CALL t.needs('admin', $$MERGE INTO defakto.realms r USING (VALUES ('empty'), ('new')) s (name) ON r.name = s.name
    WHEN MATCHED THEN DELETE
    WHEN NOT MATCHED THEN INSERT (trust_domain_id, name) VALUES (t.id('acme.example'), s.name)$$, '2 rows');
BEGIN;
CALL t.become('owner@globex.example');
-- Only research:
COPY defakto.realms (name) TO STDOUT;
ROLLBACK;

-- A realm does not change, once it has its key: there is no action for it, and the system is refused too.
CALL t.is('owner@acme.example', $$UPDATE defakto.realms SET name = 'new' WHERE name = 'empty'$$, '42501');
CALL t.is('system', $$UPDATE defakto.realms SET name = 'new' WHERE name = 'empty'$$,
          '23514 | column "name" of defakto.realms cannot be changed | Only these can: key.');

-- Denials. A hidden trust domain reads as an absent one.
CALL t.is('lead@acme.example', $$DELETE FROM defakto.realms WHERE name = 'empty'$$,
    '42501 | permission denied for action "realm.delete" | "lead@acme.example" is an Auditor, and Realm Admin of '
    '"acme.example/empty", and Realm Admin of "acme.example/payments". | It needs Administrator or above.');
CALL t.is('admin@acme.example', format($$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (%L, 'research')$$,
                                       t.id('globex.example')),
    format('42501 | permission denied for trust domain "%s" | It does not exist in this organization, or is hidden.',
           t.id('globex.example')));
CALL t.is('admin@acme.example', $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('missing'), 'new')$$,
    format('42501 | permission denied for trust domain "%s" | It does not exist in this organization, or is hidden.',
           t.id('missing')));

-- Keys.
CALL t.is('admin@acme.example', $$INSERT INTO defakto.realms (trust_domain_id, name)
    VALUES (t.id('acme.example'), 'payments')$$, '23505');
CALL t.is('owner@globex.example', $$INSERT INTO defakto.realms (trust_domain_id, name)
    VALUES (t.id('globex.example'), 'payments')$$, '1 rows');
CALL t.is('admin@acme.example', $$INSERT INTO defakto.realms (organization_id, trust_domain_id, name)
    VALUES (t.org('globex'), t.id('acme.example'), 'new')$$, '23514');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.realms WHERE name = 'payments'$$, '23503');

-- A new realm can be used in the statement that makes it.
CALL t.is('admin@acme.example', $$WITH realm AS (
        INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), 'new') RETURNING id)
    INSERT INTO defakto.clusters (realm_id, name) SELECT id, 'new-1' FROM realm RETURNING name$$, 'new-1');
\i test/teardown.sql
