-- An organization's settings, and what goes with it.
\i test/fixture.sql
\i test/with_records.sql
CALL t.same(t.changeable('admin@acme.example', 'defakto.organizations', t.org('acme')), 'display_name,support_access,support_access_expires_at');
CALL t.same(t.changeable('manager@acme.example', 'defakto.organizations', t.org('acme')), '');
CALL t.is('superuser', $$UPDATE defakto.organizations SET name = 'other' WHERE name = 'acme'$$, '23514');
CALL t.is('admin@acme.example', $$UPDATE defakto.organizations SET display_name = ''$$, '22023');
CALL t.is('admin@acme.example', $$UPDATE defakto.organizations SET display_name = repeat('x', 256)$$, '22023');
CALL t.is('admin@acme.example', $$UPDATE defakto.organizations SET display_name = NULL$$, '1 rows');

-- An Administrator of one and Auditor of another changes only the first.
CALL t.is('both@corp.example in acme', $$UPDATE defakto.organizations SET support_access = true$$, '42501');
CALL t.does('both@corp.example in globex', $$
    UPDATE defakto.organizations SET support_access = true, support_access_expires_at = now() + '1 day' RETURNING name$$, 'globex');
CALL t.is('system', $$SELECT name FROM defakto.organizations WHERE support_access$$, 'globex');

-- Plain DML neither creates nor deletes one.
CALL t.is('owner@acme.example', $$INSERT INTO defakto.organizations (name) VALUES ('new')$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.organizations$$, '42501');
CALL t.is('system', $$DELETE FROM defakto.organizations$$, '42501');

-- Every record goes with it, active, linked or enabled, and only the log is left.
SELECT t.org('acme') AS acme \gset
CALL t.does('system', $$SELECT defakto.delete_organization('acme')$$, '');
CALL t.is('superuser', format($$
    SELECT relname FROM pg_class WHERE relnamespace = 'defakto'::regnamespace AND relkind = 'r'
    AND t.run('superuser', 'SELECT count(*) FROM ' || oid::regclass || ' r WHERE r::text ~ ''%s''') <> '0' ORDER BY 1$$, :'acme'),
    '_used_keys,audit_log');
CALL t.is('owner@globex.example', $$SELECT name FROM defakto.clusters$$, 'lab-1');
\i test/teardown.sql
