-- No foreign key's action gives a row to another tenant or user, also by way of keys that cascade.
\i test/fixture.sql
\i test/documents.sql
SET client_min_messages = error;
\set owner 'role regress_owner'

SET ROLE regress_owner;
CREATE TABLE app.accounts (id int PRIMARY KEY);
CREATE TABLE app.people (id int PRIMARY KEY);
CREATE TABLE app.orders (account int DEFAULT 1 CONSTRAINT reset REFERENCES app.accounts ON DELETE SET DEFAULT);
CREATE TABLE app.drafts (person int DEFAULT 1 CONSTRAINT reset REFERENCES app.people ON UPDATE SET DEFAULT);
CREATE TABLE app.folders (id int, account int CONSTRAINT reset REFERENCES app.accounts ON DELETE SET NULL, UNIQUE (account, id));
CREATE TABLE app.templates (folder int, account int,
    FOREIGN KEY (account, folder) REFERENCES app.folders (account, id) ON UPDATE CASCADE);
RESET ROLE;

CALL t.is(:'owner', $$SELECT defakto.protect('app.orders', 'doc', 'account')$$,
    '55000 | table app.orders cannot have both protection and foreign key "reset" | '
    'The key can set the organization to a default, so deleting a tenant would give its rows to another. | '
    'Run ALTER TABLE app.orders DROP CONSTRAINT reset, and add it again with another action.');
CALL t.is(:'owner', $$SELECT defakto.protect_personal('app.drafts', 'person')$$, '55000');
CALL t.is(:'owner', $$SELECT relation || ' ' || belongs FROM defakto.survey('app.accounts', 'app.people')
                      WHERE note LIKE '%to a default%' ORDER BY 1$$, 'app.drafts unplaced,app.orders unplaced');

-- A NULL only hides a row, unless the table has shared rows.
CALL t.does(:'owner', $$SELECT defakto.protect(r, 'doc', 'account') FROM unnest('{app.folders, app.templates}'::regclass[]) r$$, ',');
CALL t.is(:'owner', $$SELECT defakto.allow_shared_rows('app.templates')$$,
    '55000 | table app.templates cannot have both shared rows and foreign key "reset" of app.folders | '
    'The key can set the organization to NULL or a default, so deleting a tenant would publish its rows. | '
    'Run ALTER TABLE app.folders DROP CONSTRAINT reset, and add it again with another action.');

-- Nor can the key come later. Where that is not judged, doctor names the table.
ALTER TABLE app.folders DROP CONSTRAINT reset;
CALL t.does(:'owner', $$SELECT defakto.allow_shared_rows('app.templates')$$, '');
\set add 'ALTER TABLE app.folders ADD CONSTRAINT reset FOREIGN KEY (account) REFERENCES app.accounts ON DELETE '
CALL t.is(:'owner', :'add' || 'SET NULL NOT VALID',
    '55000 | table app.templates cannot have both shared rows and foreign key "reset" of app.folders | '
    'The key can set the organization to NULL or a default, so deleting a tenant would publish its rows. | '
    'Give the key another action, such as CASCADE.');
CALL t.is(:'owner', :'add' || 'CASCADE NOT VALID', '0 rows');
SET defakto.keep_protection = off;
:add SET DEFAULT;
SELECT object, problem FROM defakto.doctor() WHERE problem LIKE '%can set%' ORDER BY 1;
\i test/teardown.sql
