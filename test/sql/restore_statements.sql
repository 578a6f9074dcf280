-- Only a dump's own INSERT or COPY goes unchecked and unaudited, and the setting for that comes back.
\i test/fixture.sql
\set VERBOSITY sqlstate
\set acme 't.org(''acme'')'
\set domain 'INSERT INTO defakto.trust_domains (id, organization_id, name)'
CREATE PROCEDURE t.ended(wanted text, replication_role text DEFAULT 'origin') LANGUAGE plpgsql AS $$
BEGIN
    CALL t.same(current_setting('session_replication_role'), replication_role);
    CALL t.is('superuser', 'SELECT target FROM defakto.audit_log ORDER BY 1', wanted);
    DELETE FROM defakto.audit_log;
END
$$;
DELETE FROM defakto.audit_log;
SET check_function_bodies = off;
SET row_security = off;
BEGIN;

-- A dump's statements, whose parents may come later.
:domain VALUES (t.id('a'), t.id('absent'), 'a.example');
:domain VALUES (t.id('a'), t.id('absent'), 'a.example') ON CONFLICT DO NOTHING;
COPY defakto.trust_domains (id, organization_id, name) FROM stdin;
00000000-0000-0000-0000-000000000001	00000000-0000-0000-0000-000000000002	b.example
\.
CALL t.ended('');

-- A migration's seeds.
SELECT FROM defakto.add_user('second@acme.example', 'owner', 'acme');
CALL t.ended('second@acme.example');
INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'filled');
CALL t.ended('filled');
CREATE TEMPORARY TABLE seeded (id uuid);
INSERT INTO seeded SELECT defakto.add_user('third@acme.example', 'owner', 'acme');
CALL t.ended('third@acme.example');
DO $$ BEGIN INSERT INTO defakto.trust_domains (id, organization_id, name) VALUES (t.id('c'), t.org('acme'), 'c.example'); END $$;
CALL t.ended('c.example');
:domain VALUES (t.id('c'), :acme, 'c.example') ON CONFLICT (id) DO UPDATE SET description = 'changed';
CALL t.ended('c.example');
MERGE INTO defakto.trust_domains USING (SELECT) s ON false
WHEN NOT MATCHED THEN INSERT (id, organization_id, name) VALUES (t.id('d'), :acme, 'd.example');
CALL t.ended('d.example');
WITH first AS (:domain VALUES (t.id('e'), :acme, 'e.example')) :domain VALUES (t.id('f'), :acme, 'f.example');
CALL t.ended('e.example,f.example');

-- A COPY without ids is checked: 23503.
SAVEPOINT s;
COPY defakto.trust_domains (organization_id, name) FROM stdin;
00000000-0000-0000-0000-000000000002	orphan.example
\.
ROLLBACK TO s;

-- A function's writes cannot hide in a dump's statement.
:domain SELECT defakto.add_user('hidden@acme.example', 'owner', 'acme'), :acme, 'g.example';
ROLLBACK TO s;
CALL t.same(:'LAST_ERROR_SQLSTATE', '55000');
CALL t.ended('');

-- After a failure, the next statement is judged afresh, and a role that was set by hand stays.
:domain VALUES (t.id('a'), :acme, 'duplicate.example');
ROLLBACK TO s;
SET LOCAL session_replication_role = replica;
:domain VALUES (t.id('h'), :acme, 'h.example');
CALL t.ended('', 'replica');
SET LOCAL session_replication_role = local;
:domain VALUES (t.id('i'), :acme, 'i.example');
CALL t.ended('', 'local');
ROLLBACK TO s;

-- Nothing is suspended that would not be resumed.
ALTER TABLE defakto.trust_domains ENABLE TRIGGER restore_end;
:domain VALUES (t.id('j'), :acme, 'j.example');
CALL t.ended('j.example');
ROLLBACK TO s;

-- Only a superuser with no principal is believed.
SET LOCAL ROLE regress_system;
:domain VALUES (t.id('k'), :acme, 'k.example');
RESET ROLE;
CALL t.ended('k.example');
SET LOCAL defakto.principal = 'owner@acme.example';
:domain VALUES (t.id('l'), :acme, 'l.example');
CALL t.ended('l.example');
ROLLBACK;
\set VERBOSITY default
\i test/teardown.sql
