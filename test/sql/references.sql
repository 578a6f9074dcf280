-- protect_references: a foreign key takes another organization's row, or another user's, for absent.
\i test/fixture.sql
\i test/documents.sql
\i test/children.sql
SET client_min_messages = error;
SET ROLE regress_owner;
CREATE TABLE app.colours (name text PRIMARY KEY);
CREATE TABLE app.drafts (id integer PRIMARY KEY, writer text, doc_id integer REFERENCES app.docs,
                         after integer REFERENCES app.drafts);
CREATE TABLE app.links (
    id integer PRIMARY KEY, organization_id uuid DEFAULT defakto_organization(),
    doc_id integer REFERENCES app.docs, remark_id integer REFERENCES app.remarks, draft_id integer REFERENCES app.drafts,
    colour text REFERENCES app.colours, link_id integer REFERENCES app.links, note text);
INSERT INTO app.colours VALUES ('red');
INSERT INTO app.drafts VALUES (1, 'owner@acme.example'), (2, 'admin@acme.example');
RESET ROLE;
CALL t.is('role regress_owner', $$SELECT defakto.protect_references('app.links')$$, '55000');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.links', 'doc')$$, '');
CALL t.is('role regress_gateway', $$SELECT defakto.protect_references('app.links')$$, '42501');

-- The hole, and the server's words for an absent row.
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (1, 4)$$, '1 rows');
CALL t.is('superuser', $$SELECT count(*) FROM t.findings WHERE finding LIKE 'app.links: Foreign key%'$$, '3');
SELECT t.run('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (1, 77)$$, words => true) AS absent,
       replace(t.run('system', $$INSERT INTO app.links VALUES (1, t.org('acme'), 77)$$, words => true), '77', '4') AS to_system \gset
CALL t.does('role regress_owner', $$SELECT defakto.protect_references('app.links'), defakto.protect_references('app.links')$$, '');
CALL t.is('superuser', $$SELECT count(*) FROM t.findings WHERE finding LIKE 'app.links: Foreign key%'$$, '0');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (1, 4)$$, :'absent');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (1, 77)$$, :'absent');
CALL t.is('system', $$INSERT INTO app.links VALUES (1, t.org('acme'), 4)$$, :'to_system');
CALL t.same(left(:'absent', 5) || left(:'to_system', 5), '2350323503');

-- Of two bad keys the first is named, whichever is the foreign one.
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id, remark_id) VALUES (1, 4, 77)$$, :'absent');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id, remark_id) VALUES (1, 77, 400)$$, :'absent');

-- What was allowed to one row is not thereby allowed to another organization's.
CALL t.is('system', $$INSERT INTO app.links VALUES (1, t.org('globex'), 4), (2, t.org('acme'), 4)$$, :'to_system');

-- Own rows at any depth, rows of nobody, unprotected tables and rows of the same statement.
CALL t.does('owner@acme.example', $$
    INSERT INTO app.links (id, doc_id, remark_id, colour, link_id) VALUES (1, 1, 200, 'red', 2), (2, NULL, 990, NULL, 1)$$,
    '2 rows');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, remark_id) VALUES (3, 400)$$, '23503');
CALL t.is('owner@globex.example', $$INSERT INTO app.links (id, link_id) VALUES (3, 1)$$, '23503');
CALL t.is('owner@acme.example', $$
    WITH d AS (INSERT INTO app.docs VALUES (6, t.org('acme'))) INSERT INTO app.links (id, doc_id) VALUES (3, 6) RETURNING id$$, '3');
CALL t.is('owner@acme.example', $$UPDATE app.links SET doc_id = 2$$, '2 rows');
CALL t.is('owner@acme.example', $$UPDATE app.links SET doc_id = 4$$, :'absent');
CALL t.is('system', $$UPDATE app.links SET organization_id = t.org('globex')$$, '23503');

-- A table that is protected later, here as personal.
CALL t.is('owner@acme.example', $$UPDATE app.links SET draft_id = 2$$, '2 rows');
CALL t.does('role regress_owner', $$SELECT defakto.protect_personal('app.drafts', 'writer'), defakto.protect_references('app.drafts')$$, '');
CALL t.is('owner@acme.example', $$UPDATE app.links SET draft_id = 2$$, '23503');
CALL t.does('owner@acme.example', $$UPDATE app.links SET draft_id = 1$$, '2 rows');
CALL t.is('admin@acme.example', $$UPDATE app.links SET note = 'a key that stays is not judged', draft_id = 1$$, '2 rows');
CALL t.is('owner@acme.example', $$UPDATE app.drafts SET doc_id = 1, after = 1$$, '1 rows');
CALL t.is('owner@acme.example', $$UPDATE app.drafts SET doc_id = 4$$, '23503');
CALL t.is('owner@acme.example', $$UPDATE app.drafts SET after = 2$$, '23503');

-- A child's other keys.
CALL t.does('role regress_owner', $$ALTER TABLE app.remarks ADD see integer REFERENCES app.lines$$, '0 rows');
CALL t.is('superuser', $$SELECT count(*) FROM t.findings WHERE finding LIKE 'app.remarks: Foreign key%'$$, '1');
CALL t.does('role regress_owner', $$SELECT defakto.protect_references('app.remarks')$$, '');
CALL t.is('owner@acme.example', $$UPDATE app.remarks SET see = 20$$, '3 rows');
CALL t.is('owner@acme.example', $$UPDATE app.remarks SET see = 40$$, '23503');

-- A key that is added later: composite, of other types, to a partitioned table that holds keys.
CALL t.does('system', $$UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END$$, '2 rows');
SET ROLE regress_owner;
CREATE TABLE app.files (shelf text, number numeric, account bigint, PRIMARY KEY (number, shelf)) PARTITION BY LIST (shelf);
CREATE TABLE app.files_a (account bigint, number numeric NOT NULL, shelf text NOT NULL) PARTITION BY RANGE (number);
CREATE TABLE app.files_a1 PARTITION OF app.files_a FOR VALUES FROM (0) TO (2);
CREATE TABLE app.files_a2 PARTITION OF app.files_a FOR VALUES FROM (2) TO (5);
ALTER TABLE app.files ATTACH PARTITION app.files_a FOR VALUES IN ('a');
CREATE TABLE app.files_b PARTITION OF app.files DEFAULT PARTITION BY HASH (number);
CREATE TABLE app.files_b0 PARTITION OF app.files_b FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE app.files_b1 PARTITION OF app.files_b FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO app.files SELECT shelf, n, 1 + n % 2 FROM unnest('{a, b}'::text[]) shelf, generate_series(0, 4) n;
RESET ROLE;
ALTER TABLE app.links ADD shelf varchar(5), ADD number integer, ADD FOREIGN KEY (shelf, number) REFERENCES app.files (shelf, number);
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.files', 'doc', 'account')$$, '');
CALL t.is('superuser', $$
    SELECT t.run('owner@acme.example', format('UPDATE app.links SET shelf = %L, number = %s', shelf, n))
    FROM unnest('{a, b}'::text[]) shelf, generate_series(0, 5) n ORDER BY shelf, n$$,
    '2 rows,23503,2 rows,23503,2 rows,23503,2 rows,23503,2 rows,23503,2 rows,23503');

-- A deferred key: the row may come first, and a foreign row fails when an absent one would.
CALL t.does('role regress_owner', $$ALTER TABLE app.links ALTER CONSTRAINT links_doc_id_fkey INITIALLY DEFERRED$$, '0 rows');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.links (id, doc_id) VALUES (3, 6); INSERT INTO app.docs VALUES (6, t.org('acme'));
    SET CONSTRAINTS ALL IMMEDIATE$$, '0 rows');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (3, 4)$$, '1 rows');
CALL t.is('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (3, 4); SET CONSTRAINTS ALL IMMEDIATE$$, :'absent');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.links (id, doc_id) VALUES (3, 4); UPDATE app.links SET note = 'again'; SET CONSTRAINTS ALL IMMEDIATE$$,
    :'absent');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.links (id, doc_id) VALUES (3, 4), (4, 4); UPDATE app.links SET doc_id = 1 WHERE id = 3;
    DELETE FROM app.links WHERE id = 4; SET CONSTRAINTS ALL IMMEDIATE$$, '0 rows');
BEGIN;
CALL t.does('owner@acme.example', $$INSERT INTO app.links (id, doc_id) VALUES (3, 6)$$, '1 rows');
CALL t.does('owner@globex.example', $$INSERT INTO app.docs VALUES (6, t.org('globex'))$$, '1 rows');
-- The commit fails.
\set VERBOSITY terse
COMMIT;
CALL t.is('system', $$SELECT id FROM app.links ORDER BY 1$$, '1,2');

-- A migration's update leaves no event pending.
CALL t.is('superuser', $$UPDATE app.links SET note = 'x'; ALTER TABLE app.links ADD extra text$$, '0 rows');

-- It is kept by protect, known to doctor, and undone by unprotect.
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.links', 'doc')$$, '');
CALL t.is('owner@acme.example', $$UPDATE app.links SET remark_id = 400$$, '23503');
SET defakto.keep_protection = off;
DROP TRIGGER "Defakto_references" ON app.links;
CALL t.is('superuser', $$SELECT fix FROM t.findings WHERE finding = 'app.links: The trigger that checks its foreign keys is missing.'$$,
          $$SELECT defakto.protect('app.links', 'doc', 'organization_id', NULL); SELECT defakto.protect_references('app.links');$$);
CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.links')$$, '');
CALL t.is('superuser', $$SELECT tgname FROM pg_trigger WHERE tgrelid = 'app.links'::regclass AND NOT tgisinternal$$, '');
\i test/teardown.sql
