\i test/fixture.sql
\i test/by_role.sql
CALL t.does('system', $$INSERT INTO defakto.trust_domains (id, organization_id, name)
    VALUES (t.id('spare'), t.org('acme'), 'spare.example')$$, '1 rows');

-- Each command, as each role.
CALL t.needs('auditor', $$SELECT name FROM defakto.trust_domains ORDER BY 1$$,
             'acme.example,spare.example', 'acme.example,spare.example', 'globex.example', '');
CALL t.needs('admin', $$INSERT INTO defakto.trust_domains (name) VALUES ('new.example')
    RETURNING organization_id = defakto_organization()$$, 'true', globex => 'true');
CALL t.needs('admin', $$INSERT INTO defakto.trust_domains (organization_id, name, self_hosted)
    VALUES (t.org('acme'), 'new.example', true)$$, '1 rows');
CALL t.needs('admin', $$UPDATE defakto.trust_domains SET description = 'new'$$, '2 rows', globex => '1 rows');
CALL t.needs('admin', $$DELETE FROM defakto.trust_domains WHERE id = t.id('spare') RETURNING name$$,
             'spare.example', globex => '');
CALL t.needs('admin', $$INSERT INTO defakto.trust_domains (name, description) VALUES ('spare.example', 'new')
    ON CONFLICT (organization_id, name) DO UPDATE SET description = excluded.description
    RETURNING id = t.id('spare')$$, 'true', globex => 'false');
CALL t.needs('admin', $$INSERT INTO defakto.trust_domains (name) VALUES ('spare.example') ON CONFLICT DO NOTHING$$,
             '0 rows', globex => '1 rows');
CALL t.needs('admin', $$MERGE INTO defakto.trust_domains d
    USING (VALUES ('acme.example'), ('spare.example'), ('new.example')) s (name) ON d.name = s.name
    WHEN MATCHED AND d.name = 'spare.example' THEN DELETE
    WHEN MATCHED THEN UPDATE SET description = 'new'
    WHEN NOT MATCHED THEN INSERT (name) VALUES (s.name)$$, '3 rows', globex => '3 rows');
CALL t.is('admin@acme.example', $$SELECT name FROM defakto.trust_domains ORDER BY 1 FOR UPDATE$$,
          'acme.example,spare.example');
CALL t.is('manager@acme.example', $$SELECT name FROM defakto.trust_domains FOR SHARE$$, '');
BEGIN;
CALL t.become('owner@globex.example');
-- Only globex.example:
COPY defakto.trust_domains (name) TO STDOUT;
ROLLBACK;

-- Denials.
CALL t.is('manager@acme.example', $$INSERT INTO defakto.trust_domains (name) VALUES ('new.example')$$,
    '42501 | permission denied for action "trust_domain.create" | "manager@acme.example" is a Manager. | '
    'It needs Administrator or above.');
CALL t.is('owner@globex.example', $$INSERT INTO defakto.trust_domains (organization_id, name)
    VALUES (t.org('acme'), 'acme.example')$$,
    '42501 | permission denied for action "trust_domain.create" | '
    'The row is not in the organization that "owner@globex.example" acts in. | '
    'Take the row''s organization from defakto_organization().');
CALL t.is('owner@globex.example', $$INSERT INTO defakto.trust_domains (id, name) VALUES (t.id('spare'), 'new.example')
    ON CONFLICT (id) DO UPDATE SET description = 'taken'$$, '42501');

-- Creating and registering are different actions.
CALL t.does('superuser', $$SELECT defakto.set_minimum_role('trust_domain.register', 'owner')$$, '');
CALL t.is('admin@acme.example', $$INSERT INTO defakto.trust_domains (name, self_hosted) VALUES ('new.example', true)$$,
    '42501 | permission denied for action "trust_domain.register" | "admin@acme.example" is an Administrator. | '
    'It needs Owner.');
CALL t.is('admin@acme.example', $$INSERT INTO defakto.trust_domains (name) VALUES ('new.example')$$, '1 rows');
CALL t.is('admin@acme.example', $$INSERT INTO defakto.trust_domains (name, self_hosted) VALUES ('new.example', NULL)$$,
          '23502');

-- Keys and fixed columns.
CALL t.is('admin@acme.example', $$INSERT INTO defakto.trust_domains (name) VALUES ('acme.example')$$, '23505');
CALL t.is('admin@acme.example', $$UPDATE defakto.trust_domains SET name = 'x' || name$$,
    '23514 | column "name" of defakto.trust_domains cannot be changed | Only these can: description, jwt_issuer.');
CALL t.is('admin@acme.example', $$UPDATE defakto.trust_domains SET self_hosted = true$$, '23514');
CALL t.is('admin@acme.example', $$UPDATE defakto.trust_domains SET organization_id = t.org('globex')$$, '23514');
CALL t.is('system', $$UPDATE defakto.trust_domains SET organization_id = t.org('globex') WHERE id = t.id('spare')$$,
          '23514');

-- One with clusters stays. Without them it goes, and takes its realms and their roles along.
CALL t.is('admin@acme.example', $$DELETE FROM defakto.trust_domains WHERE name = 'acme.example'$$, '23503');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.clusters$$, '4 rows');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.trust_domains WHERE name = 'acme.example'$$, '1 rows');
CALL t.is('system', $$SELECT name FROM defakto.realms$$, 'research');
CALL t.is('lead@acme.example', $$SELECT defakto_realms('cluster.create')$$, '{}');
\i test/teardown.sql
