-- A row with no organization is read by all tenants, and written only by the system.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.accounts (id uuid PRIMARY KEY, region integer, UNIQUE (id, region));
INSERT INTO app.accounts VALUES (t.org('acme')), (t.org('globex'));
CREATE TABLE app.docs AS SELECT *, NULL::integer AS region FROM t.docs;
INSERT INTO app.docs VALUES ('template', NULL, NULL);
CREATE INDEX ON app.docs (organization_id, realm_id);
SELECT FROM defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
RESET ROLE;
SELECT FROM defakto.add_user('guest@acme.example', 'guest', 'acme');
\set titles 'SELECT title FROM app.docs ORDER BY 1'
\set allow 'SELECT defakto.allow_shared_rows(''app.docs'')'
CALL t.is('owner@globex.example', :'titles', 'lab,note');

-- Not beside a key that could take a row's organization away.
ALTER TABLE app.docs ADD CONSTRAINT tenant FOREIGN KEY (organization_id) REFERENCES app.accounts ON DELETE SET NULL;
CALL t.is('role regress_owner', :'allow', '55000 | table app.docs cannot have both shared rows and foreign key "tenant" | '
    'The key can set the organization to NULL or a default, so deleting a tenant would publish its rows. | '
    'Run ALTER TABLE app.docs DROP CONSTRAINT tenant, and add it again with another action.');
SET defakto.keep_protection = off;
ALTER TABLE app.docs DROP CONSTRAINT tenant,
    ADD CONSTRAINT tenant FOREIGN KEY (organization_id) REFERENCES app.accounts ON UPDATE SET DEFAULT;
RESET defakto.keep_protection;
CALL t.is('role regress_owner', :'allow', '55000');
ALTER TABLE app.docs DROP CONSTRAINT tenant,
    ADD FOREIGN KEY (organization_id, region) REFERENCES app.accounts (id, region) ON DELETE SET NULL (region);
CALL t.is('owner@acme.example', :'allow', '42501');
CALL t.does('role regress_owner', :'allow', '');
CALL t.does('role regress_owner', :'allow', '');

-- Whoever has doc.read anywhere reads them.
CALL t.is('owner@globex.example', :'titles', 'lab,note,template');
CALL t.is('editor@acme.example', :'titles', 'pay,template,web');
CALL t.is('guest@acme.example', :'titles', '');
CALL t.is('stranger@corp.example', :'titles', '');
CALL t.is('nobody', :'titles', '');

CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', NULL, NULL)$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET organization_id = NULL, realm_id = NULL$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET title = 'new' WHERE title = 'template'$$, '0 rows');
CALL t.is('owner@acme.example', $$DELETE FROM app.docs WHERE title = 'template'$$, '0 rows');
CALL t.is('system', $$UPDATE app.docs SET title = 'new' WHERE title = 'template'$$, '1 rows');

CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc')$$, '');
CALL t.is('editor@acme.example', :'titles', 'template');
CALL t.is('role regress_owner', 'SELECT statement FROM defakto.protected_tables',
    $$SELECT defakto.protect('app.docs', 'doc', 'organization_id', NULL); SELECT defakto.allow_shared_rows('app.docs');$$);

\i test/teardown.sql
