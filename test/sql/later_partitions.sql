-- A partition or heir is protected by the statement that creates or attaches it.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs (LIKE t.docs) PARTITION BY LIST (title);
CREATE INDEX ON app.docs (organization_id, realm_id);
CREATE TABLE app.things (LIKE t.docs, UNIQUE (organization_id, realm_id));
CREATE TABLE app.others (LIKE app.things INCLUDING ALL);
SELECT FROM unnest('{app.docs, app.things}'::regclass[]) r, defakto.protect(r, 'doc', realm_column => 'realm_id');
SELECT FROM defakto.protect('app.others', 'doc');
RESET ROLE;
REVOKE USAGE ON SCHEMA defakto FROM regress_owner;

\connect
SET ROLE regress_owner;
CREATE TABLE app.made PARTITION OF app.docs FOR VALUES IN ('pay', 'lab');
CREATE TABLE app.attached (LIKE t.docs) PARTITION BY LIST (title);
CREATE TABLE app.beneath PARTITION OF app.attached DEFAULT;
ALTER TABLE app.docs ATTACH PARTITION app.attached DEFAULT;
CREATE TABLE app.heir (LIKE app.things INCLUDING ALL);
ALTER TABLE app.heir INHERIT app.things;
CREATE TABLE app.born (UNIQUE (organization_id, realm_id)) INHERITS (app.things);
CREATE TABLE IF NOT EXISTS app.others () INHERITS (app.things);
RESET ROLE;
CREATE SCHEMA elsewhere CREATE TABLE far PARTITION OF app.docs FOR VALUES IN ('far');
INSERT INTO app.docs TABLE t.docs;
INSERT INTO app.heir TABLE t.docs;

CALL t.is('editor@acme.example', 'SELECT title FROM app.made', 'pay');
CALL t.is('editor@acme.example', 'SELECT title FROM app.beneath', 'web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.heir ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', $$UPDATE app.made SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('system', $$SELECT relation::text FROM defakto.protected_tables WHERE arguments ? 'realm_column' ORDER BY 1$$,
    'app.attached,app.beneath,app.born,app.docs,app.heir,app.made,app.things,elsewhere.far');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- What cannot be protected is not added.
CALL t.is('role regress_owner', $$CREATE TABLE app.open (LIKE t.docs); CREATE POLICY everyone ON app.open USING (true);
                                  ALTER TABLE app.docs ATTACH PARTITION app.open FOR VALUES IN ('open')$$, '55000');
CALL t.is('role regress_owner', $$CREATE TABLE app.torn () INHERITS (app.things, app.others)$$, '55000');
CALL t.is('superuser', $$CREATE FOREIGN DATA WRAPPER regress_wrapper;
                         CREATE SERVER regress_server FOREIGN DATA WRAPPER regress_wrapper;
                         CREATE FOREIGN TABLE app.far () INHERITS (app.things) SERVER regress_server$$, '22023');

-- A query through an open parent would pass the policies by.
CALL t.is('role regress_owner', $$CREATE TABLE app.whole (LIKE t.docs) PARTITION BY LIST (title);
                                  ALTER TABLE app.whole ATTACH PARTITION app.others DEFAULT$$, '55000');
CALL t.is('role regress_owner', $$CREATE TABLE app.titles (title text); ALTER TABLE app.others INHERIT app.titles$$, '55000');

-- A partition's own foreign keys can neither share its rows nor give them to another parent.
CREATE TABLE app.tenants (id uuid PRIMARY KEY);
CREATE TABLE app.items (id int PRIMARY KEY, organization_id uuid) PARTITION BY LIST (id);
CREATE TABLE app.parts (item int REFERENCES app.items) PARTITION BY LIST (item);
CREATE INDEX ON app.items (organization_id);
CREATE INDEX ON app.parts (item);
SELECT defakto.protect('app.items', 'doc'), defakto.allow_shared_rows('app.items'),
       defakto.protect_through('app.parts', 'app.items');
\set items 'CREATE TABLE app.all_items PARTITION OF app.items (FOREIGN KEY (organization_id) REFERENCES app.tenants %s) DEFAULT'
\set parts 'CREATE TABLE app.all_parts PARTITION OF app.parts (FOREIGN KEY (item) REFERENCES app.items %s) DEFAULT'
CALL t.is('superuser', format(:'items', 'ON DELETE SET NULL'), '55000');
CALL t.is('superuser', format(:'items', 'ON DELETE CASCADE'), '0 rows');
CALL t.is('superuser', format(:'parts', 'ON DELETE SET DEFAULT'), '55000');
CALL t.is('superuser', format(:'parts', 'ON DELETE CASCADE'), '0 rows');

-- The owner's functions never run with another's rights, whether or not the parent has its triggers.
SET ROLE regress_owner;
CREATE FUNCTION app.zero() RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF current_user <> 'regress_owner' THEN
        RAISE 'run as %', current_user;
    END IF;
    RETURN 0;
END
$$;
CREATE TABLE app.tree (LIKE t.docs, CHECK (length(title) >= app.zero())) PARTITION BY LIST ((length(title) + app.zero()));
CREATE INDEX ON app.tree (organization_id, realm_id, (length(title) + app.zero()));
CREATE TABLE app.branch (LIKE app.tree INCLUDING ALL) PARTITION BY LIST ((length(title) + app.zero()));
CREATE TABLE app.leaf PARTITION OF app.branch DEFAULT;
RESET ROLE;
GRANT USAGE ON SCHEMA defakto TO regress_owner;
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.tree', 'doc', realm_column => 'realm_id')$$, '');
\set attach 'ALTER TABLE app.tree ATTACH PARTITION app.branch DEFAULT'
CALL t.is('role regress_owner', :'attach', '0 rows');
SET defakto.keep_protection = off;
CALL t.does('role regress_owner', 'DROP TRIGGER zz_defakto_move ON app.tree', '0 rows');
RESET defakto.keep_protection;
CALL t.is('role regress_owner', :'attach', '55000');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.tree', 'doc', realm_column => 'realm_id')$$, '');
CALL t.does('role regress_owner', :'attach', '0 rows');
-- One that was detached and protected again can come back, though its triggers have its parent's names.
CALL t.does('role regress_owner', 'ALTER TABLE app.tree DETACH PARTITION app.branch', '0 rows');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.branch', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('role regress_gateway', :'attach', '42501');
SET ROLE regress_owner;
:attach;
RESET ROLE;
CALL t.is('system', $$SELECT problem FROM defakto.doctor() WHERE severity = 'error'$$, '');
REVOKE USAGE ON SCHEMA defakto FROM regress_owner;

-- A partition may leave, and keeps its policies.
SET ROLE regress_owner;
ALTER TABLE app.docs DETACH PARTITION app.attached;
ALTER TABLE app.docs DETACH PARTITION app.made CONCURRENTLY;
RESET ROLE;
CALL t.is('editor@acme.example', 'SELECT title FROM app.made', 'pay');
DROP TABLE elsewhere.far;
DROP SCHEMA elsewhere;

\i test/teardown.sql
