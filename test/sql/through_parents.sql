-- protect_through under each kind of parent, and with each kind of foreign key.
\i test/fixture.sql
\i test/documents.sql
SET client_min_messages = error;
CALL t.does('system', $$UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END$$, '2 rows');
CALL t.does('system', $$UPDATE defakto.realms SET key = name$$, '3 rows');
CALL t.does('superuser', $$SELECT count(defakto.define_action('doc.read_own', 'auditor')),
                                  count(defakto.define_action('doc.update_own', 'auditor'))$$, '1');
CALL t.does('system', $$SELECT count(defakto.create_role('writer', '{doc.read_own}', organization => 'acme'))$$, '1');
CALL t.does('system', $$SELECT count(defakto.add_user('writer@acme.example', 'writer', 'acme'))$$, '1');

SET ROLE regress_owner;
CREATE TABLE app.accounts (id bigint PRIMARY KEY);
CREATE TABLE app.teams (account_id bigint, id text PRIMARY KEY);
CREATE TABLE app.drafts (id integer PRIMARY KEY, user_id text);
CREATE TABLE app.forms (id integer PRIMARY KEY, account_id bigint, author text);
CREATE TABLE app.of_account (parent bigint REFERENCES app.accounts);
CREATE TABLE app.of_team (parent varchar(20) COLLATE "C" REFERENCES app.teams);
CREATE TABLE app.of_draft (parent integer REFERENCES app.drafts);
CREATE TABLE app.of_form (parent integer REFERENCES app.forms, author text);
INSERT INTO app.accounts VALUES (1), (2);
INSERT INTO app.teams VALUES (1, 'payments'), (1, 'webapp'), (2, 'research');
INSERT INTO app.drafts VALUES (1, 'both@corp.example'), (2, 'owner@acme.example'), (3, 'both@corp.example');
INSERT INTO app.forms VALUES (1, 1, 'writer@acme.example'), (2, 2, NULL), (3, NULL, NULL);
INSERT INTO app.of_account SELECT id FROM app.accounts;
INSERT INTO app.of_team SELECT id FROM app.teams;
INSERT INTO app.of_draft VALUES (1), (2);
INSERT INTO app.of_form SELECT id, 'auditor@acme.example' FROM app.forms;
RESET ROLE;
CALL t.does('role regress_owner', $$
    SELECT defakto.protect_tenants('app.accounts', 'doc'), defakto.protect_teams('app.teams', 'doc', 'account_id'),
           defakto.protect_personal('app.drafts', 'user_id'), defakto.protect('app.forms', 'doc', 'account_id'),
           defakto.protect_through('app.of_account', 'app.accounts'), defakto.protect_through('app.of_team', 'app.teams'),
           defakto.protect_through('app.of_draft', 'app.drafts', 'doc'), defakto.protect_through('app.of_form', 'app.forms')$$, '');

-- A tenant's child, and a team's, take the four actions there, and not what creates their parent.
CALL t.is('auditor@acme.example', $$TABLE app.of_account$$, '1');
CALL t.is('operator@acme.example', $$INSERT INTO app.of_account VALUES (1) RETURNING parent$$, '1');
CALL t.is('owner@acme.example', $$INSERT INTO app.of_account VALUES (2)$$, '42501');
CALL t.is('manager@acme.example', $$DELETE FROM app.of_account$$, '1 rows');
CALL t.is('editor@acme.example', $$TABLE app.of_team ORDER BY 1$$, 'payments,webapp');
CALL t.is('editor@acme.example', $$INSERT INTO app.of_team VALUES ('payments')$$, '1 rows');
CALL t.is('editor@acme.example', $$INSERT INTO app.of_team VALUES ('webapp')$$, '42501');
CALL t.is('owner@acme.example', $$
    WITH team AS (INSERT INTO app.teams VALUES (1, 'fresh') RETURNING id)
    INSERT INTO app.of_team SELECT id FROM team RETURNING parent$$, 'fresh');

-- Whoever holds an action nowhere is told so, in the words for the parent.
CALL t.is('auditor@acme.example', $$DELETE FROM app.of_form WHERE false$$, '42501');
CALL t.is('auditor@acme.example', $$UPDATE app.of_form SET author = NULL$$,
          t.run('auditor@acme.example', $$UPDATE app.forms SET author = NULL$$, words => true));

-- Under a personal parent a row is personal, in any organization, and takes no action.
CALL t.is('both@corp.example in acme', $$TABLE app.of_draft$$, '1');
CALL t.is('both@corp.example in globex', $$UPDATE app.of_draft SET parent = 3$$, '1 rows');
CALL t.is('both@corp.example in acme', $$DELETE FROM app.of_draft$$, '1 rows');
CALL t.is('both@corp.example in acme', $$INSERT INTO app.of_draft VALUES (2)$$, '42501');
CALL t.is('both@corp.example in acme', $$UPDATE app.of_draft SET parent = 2$$, '42501');
CALL t.is('admin@acme.example', $$TABLE app.of_draft$$, '');
CALL t.is('stranger@corp.example', $$
    WITH d AS (INSERT INTO app.drafts VALUES (4, 'stranger@corp.example') RETURNING id)
    INSERT INTO app.of_draft SELECT id FROM d RETURNING parent$$, '4');

-- Under a shared row it is shared: read by all, and written by the system.
CALL t.is('auditor@acme.example', $$SELECT parent FROM app.of_form$$, '1');
CALL t.does('role regress_owner', $$SELECT defakto.allow_shared_rows('app.forms')$$, '');
CALL t.is('auditor@acme.example', $$SELECT parent FROM app.of_form ORDER BY 1$$, '1,3');
CALL t.is('owner@acme.example', $$DELETE FROM app.of_form RETURNING parent$$, '1');
CALL t.is('owner@acme.example', $$INSERT INTO app.of_form VALUES (3)$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.of_form SET parent = 3$$, '42501');

-- The author of a parent has no more of its children than their actions give. A child may have authors.
CALL t.does('role regress_owner', $$SELECT defakto.allow_authors('app.forms', 'author')$$, '');
CALL t.is('writer@acme.example', $$SELECT id FROM app.forms$$, '1');
CALL t.is('writer@acme.example', $$SELECT parent FROM app.of_form$$, '');
CALL t.is('auditor@acme.example', $$SELECT parent FROM app.of_form ORDER BY 1$$, '1,3');
CALL t.does('role regress_owner', $$SELECT defakto.allow_authors('app.of_form', 'author')$$, '');
CALL t.is('auditor@acme.example', $$UPDATE app.of_form SET parent = parent RETURNING parent$$, '1');
CALL t.is('lead@acme.example', $$UPDATE app.of_form SET parent = parent$$, '0 rows');
CALL t.does('system', $$INSERT INTO app.of_form VALUES (1, 'writer@acme.example'), (2, 'writer@acme.example')$$, '2 rows');
CALL t.is('writer@acme.example', $$SELECT parent || author FROM app.of_form$$, '1writer@acme.example');
CALL t.is('superuser', $$SELECT problem FROM defakto.doctor() WHERE problem NOT LIKE 'No index%' AND problem NOT LIKE 'Unique%'$$, '');

-- A composite key of other types, between partitioned tables whose partitions order their columns differently.
SET ROLE regress_owner;
CREATE TYPE app.side AS ENUM ('left', 'right');
CREATE DOMAIN app.number AS smallint;
CREATE TABLE app."Shelves" ("Side" app.side, number bigint, account_id bigint, team text, PRIMARY KEY ("Side", number))
    PARTITION BY HASH (number);
CREATE TABLE app.shelves_0 PARTITION OF app."Shelves" FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE app.shelves_1 PARTITION OF app."Shelves" FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE app.parent_1 (name text, number app.number, "Side" app.side,
                           FOREIGN KEY (number, "Side") REFERENCES app."Shelves" (number, "Side")) PARTITION BY LIST (number);
CREATE TABLE app.books_1 ("Side" app.side, number app.number, name text);
ALTER TABLE app.parent_1 ATTACH PARTITION app.books_1 FOR VALUES IN (1);
CREATE TABLE app.books_2 PARTITION OF app.parent_1 FOR VALUES IN (2, NULL);
INSERT INTO app."Shelves" VALUES ('left', 1, 1, 'payments'), ('right', 1, 1, 'webapp'), ('left', 2, 1, 'webapp'),
                                 ('right', 2, 2, NULL), ('left', 3, 1, 'payments'), ('right', 3, 1, 'webapp');
INSERT INTO app.parent_1 VALUES ('pay', 1, 'left'), ('web', 2, 'left'), ('lab', 2, 'right'), ('half', 1, NULL);
RESET ROLE;
CALL t.does('role regress_owner', $$
    SELECT defakto.protect('app."Shelves"', 'doc', 'account_id', 'team'), defakto.protect_through('app.parent_1', 'app."Shelves"')$$, '');
CALL t.is('owner@acme.example', $$SELECT name FROM app.parent_1 ORDER BY 1$$, 'pay,web');
CALL t.is('owner@acme.example', $$SELECT name FROM app.books_1 UNION ALL SELECT name FROM app.books_2$$, 'pay,web');
CALL t.is('editor@acme.example', $$INSERT INTO app.parent_1 VALUES ('new', 1, 'left') RETURNING name$$, 'new');
CALL t.is('editor@acme.example', $$INSERT INTO app.books_1 VALUES ('right', 1)$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.parent_1 SET number = 1 WHERE name = 'web'$$, '1 rows');
CALL t.is('editor@acme.example', $$UPDATE app.parent_1 SET number = 2 WHERE name = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.books_1 SET "Side" = 'right'$$, '42501');
CALL t.is('owner@acme.example', $$
    WITH s AS (INSERT INTO app."Shelves" VALUES ('left', 4, 1) RETURNING 1) SELECT count(*) FROM s, app.parent_1$$, '2');
CALL t.is('superuser', $$SELECT problem FROM defakto.doctor() WHERE problem LIKE 'Policy%' OR problem LIKE 'Foreign%'$$, '');

-- Eight levels, and no more.
SET ROLE regress_owner;
CREATE TABLE app.level_0 (id integer PRIMARY KEY, account_id bigint);
INSERT INTO app.level_0 VALUES (1, 1), (2, 2);
DO $$
BEGIN
    FOR n IN 1..9 LOOP
        EXECUTE format('CREATE TABLE app.level_%s (id integer PRIMARY KEY REFERENCES app.level_%s);'
                       'INSERT INTO app.level_%1$s VALUES (1), (2)', n, n - 1);
    END LOOP;
    PERFORM defakto.protect('app.level_0', 'doc', 'account_id');
    PERFORM defakto.protect_through('app.level_' || n, 'app.level_' || n - 1) FROM generate_series(1, 8) n;
END
$$;
RESET ROLE;
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.level_9', 'app.level_8')$$, '54000');
CALL t.does('role regress_owner', $$DROP TABLE app.level_9$$, '0 rows');
CALL t.is('auditor@acme.example', $$TABLE app.level_8$$, '1');
CALL t.does('owner@globex.example', $$DELETE FROM app.level_8 RETURNING id$$, '2');
CALL t.is('owner@acme.example', $$INSERT INTO app.level_8 VALUES (2)$$, '42501');
CALL t.is('owner@globex.example', $$INSERT INTO app.level_8 VALUES (2) RETURNING id$$, '2');
CALL t.does('superuser', $$ALTER TABLE app.level_0 ADD FOREIGN KEY (account_id) REFERENCES app.accounts$$, '0 rows');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.level_0', 'app.accounts')$$, '54000');
\i test/teardown.sql
