-- A personal row is for the user whom it names, and for nobody else.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE DOMAIN app.user_id AS bigint;
CREATE TABLE app.prefs (who text, body text, UNIQUE (who, body));
CREATE TABLE app.devices (user_id app.user_id, body text) PARTITION BY LIST (body);
CREATE TABLE app.phones PARTITION OF app.devices DEFAULT;
CREATE TABLE app.drafts (user_id uuid, body text, n numeric);
INSERT INTO app.prefs VALUES ('auditor@acme.example', 'a'), ('both@corp.example', 'b'), ('visitor@corp.example', 'v'),
    ('Auditor@acme.example', 'not plain'), ('sa:acme/ci', 'program'), (NULL, 'null'), ('', 'empty'), (repeat('x', 400), 'long');
INSERT INTO app.devices VALUES (7, 'seven'), (-7, 'minus'), (0, 'zero');
INSERT INTO app.drafts VALUES (t.id('u'), 'mine'), (t.id('w'), 'other');
CREATE INDEX ON app.devices (user_id);
SELECT defakto.protect_personal('app.prefs', 'who'), defakto.protect_personal('app.devices', 'user_id');
SELECT defakto.protect_personal('app.drafts', 'user_id') AS warns;
CREATE INDEX ON app.drafts (user_id);
RESET ROLE;
SELECT FROM defakto.create_service_account('ci', 'administrator', 'acme');

-- In any organization or none, also where none is named of several.
CALL t.is('auditor@acme.example', 'SELECT body FROM app.prefs', 'a');
CALL t.is(' AUDITOR@acme.example', 'SELECT body FROM app.prefs', 'a');
CALL t.is('both@corp.example', 'SELECT body FROM app.prefs', 'b');
CALL t.is('both@corp.example in globex', 'SELECT body FROM app.prefs', 'b');
CALL t.is('visitor@corp.example', 'SELECT body FROM app.prefs', 'v');
CALL t.is('owner@acme.example', 'SELECT body FROM app.prefs', '');
CALL t.is('sa:acme/ci', 'SELECT body FROM app.prefs', '');
CALL t.is('nobody', 'SELECT body FROM app.prefs', '');
CALL t.is(repeat('x', 401), 'SELECT body FROM app.prefs', '');
CALL t.is('system', 'SELECT count(*) FROM app.prefs', '8');

-- Only the plain spelling of a number or a uuid names a row.
CALL t.is('7', 'SELECT body FROM app.devices', 'seven');
CALL t.is('-7', 'SELECT body FROM app.phones', 'minus');
SELECT name FROM unnest('{007, +7, 7.0, " 7", -0, x, 18446744073709551623}'::text[]) name
WHERE t.run(name, 'SELECT body FROM app.devices') <> '';
CALL t.is(t.id('u')::text, 'SELECT body FROM app.drafts', 'mine');
CALL t.is(upper(t.id('u')::text), 'SELECT body FROM app.drafts', '');

-- Writes.
CALL t.is('7', $$INSERT INTO app.devices VALUES (7, 'new') RETURNING body$$, 'new');
CALL t.is('7', $$INSERT INTO app.devices VALUES (8, 'new')$$, '42501 | permission denied to write this personal row | '
    'The row does not name "7". | Take the row''s user from defakto_principal().');
CALL t.is('7', $$INSERT INTO app.devices VALUES (NULL, 'new')$$, '42501');
CALL t.is('7', $$UPDATE app.devices SET body = 'changed'$$, '1 rows');
CALL t.is('7', $$UPDATE app.devices SET user_id = 8$$, '42501');
CALL t.is('7', $$UPDATE app.devices SET user_id = set_config('defakto.principal', '8', true)::bigint$$, '42501');
CALL t.is('7', $$DELETE FROM app.devices$$, '1 rows');
CALL t.is('sa:acme/ci', $$INSERT INTO app.prefs VALUES ('sa:acme/ci', 'new')$$,
    '42501 | permission denied to write this personal row | "sa:acme/ci" has no such rows.');
CALL t.is('nobody', $$INSERT INTO app.prefs VALUES ('', 'new')$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.prefs VALUES ('both@corp.example', 'b')
                                  ON CONFLICT (who, body) DO UPDATE SET body = 'taken'$$, '42501');

-- Refusals, the doctor, renames, and the way back.
CALL t.is('role regress_owner', $$SELECT defakto.protect_personal('app.drafts', NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_personal('app.drafts', 'n')$$, '22023');
CALL t.is('owner@acme.example', $$SELECT defakto.protect_personal('app.drafts', 'body')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto.allow_shared_rows('app.drafts')$$, '55000');
CALL t.is('role regress_owner', $$SELECT defakto.allow_authors('app.drafts', 'body')$$, '55000');
ALTER TABLE app.prefs RENAME who TO "Who";
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
BEGIN;
ALTER POLICY defakto_select ON app.prefs USING (true);
CALL t.is('system', 'SELECT fix FROM defakto.doctor()', $$SELECT defakto.protect_personal('app.prefs', 'Who');$$);
ROLLBACK;
CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.prefs')$$, '');
CALL t.is('nobody', 'SELECT count(*) FROM app.prefs', '8');

\i test/teardown.sql
