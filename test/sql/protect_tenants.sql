-- A table whose rows are the organizations: sign-up is an INSERT, and opens nobody else's rows.
\i test/fixture.sql
\i test/documents.sql

-- Tenant 1 is acme and 2 globex. Tenant 3 has no organization yet, and 90 has left only a project.
UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END;
SET ROLE regress_owner;
CREATE TABLE app.accounts (id bigserial PRIMARY KEY, name text);
CREATE TABLE app.projects (account_id integer, name text, PRIMARY KEY (account_id, name));
CREATE TABLE app.notes (account_id bigint PRIMARY KEY REFERENCES app.accounts ON DELETE CASCADE);
GRANT USAGE ON SEQUENCE app.accounts_id_seq TO PUBLIC;
INSERT INTO app.accounts (name) VALUES ('acme'), ('globex'), ('waiting');
INSERT INTO app.projects VALUES (1, 'rocket'), (2, 'volcano'), (90, 'orphan');
INSERT INTO app.notes VALUES (1), (2);
SELECT defakto.protect_tenants('app.accounts', 'doc'), defakto.protect('app.projects', 'doc', 'account_id'),
       defakto.protect('app.notes', 'doc', 'account_id');
RESET ROLE;
\set accounts 'SELECT name FROM app.accounts ORDER BY 1'
\set new 'INSERT INTO app.accounts (name) VALUES (''new'')'

CALL t.is('auditor@acme.example', :'accounts', 'acme');
CALL t.is('stranger@corp.example', :'accounts', '');
CALL t.is('nobody', :'accounts', '');
CALL t.is('operator@acme.example', $$UPDATE app.accounts SET name = 'renamed' RETURNING id$$, '1');
CALL t.is('auditor@acme.example', $$UPDATE app.accounts SET name = 'renamed' RETURNING id$$, '42501');

-- Sign-up takes the grant, and a user to be the Owner.
CALL t.is('new@corp.example', :'new', '42501 | permission denied to create an organization | '
    'A new row of this table is a new organization. | '
    'As a superuser, run GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway.');
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway;
CALL t.is('nobody', :'new', '42501');
CALL t.is('sa:acme/robot', :'new', '23514');
CALL t.is('new@corp.example', :'new' || $$ RETURNING set_config('defakto.principal', '', true)$$, '42501');

SELECT setval('app.accounts_id_seq', 9);
CALL t.does('new@corp.example', :'new' || ' RETURNING id', '10');
CALL t.is('new@corp.example', $$SELECT concat_ws(' ', name, role, defakto_organization_key()) FROM defakto.my_organizations$$,
          'org-10 owner 10');
CALL t.is('new@corp.example', :'accounts', 'new');
CALL t.is('new@corp.example', $$INSERT INTO app.projects VALUES (10, 'first')$$, '1 rows');
CALL t.is('owner@acme.example', :'accounts', 'acme');

-- For a member of one organization or several, with several rows, and with the name taken.
SELECT count(defakto.create_organization('org-12', 'squatter@corp.example'));
CALL t.does('auditor@acme.example', :'new' || $$, ('newer') RETURNING id$$, '11,12');
CALL t.is('auditor@acme.example in key:12', :'accounts', 'newer');
CALL t.is('auditor@acme.example in acme', :'accounts', 'acme');
CALL t.is('squatter@corp.example', :'accounts', '');
CALL t.does('both@corp.example', :'new' || ' RETURNING id', '13');
CALL t.does('both@corp.example in acme', $$INSERT INTO app.accounts (name) SELECT name FROM app.accounts RETURNING id$$, '14');
CALL t.is('both@corp.example', $$SELECT count(*) FROM defakto.my_organizations WHERE role = 'owner'$$, '2');
CALL t.does('merge@corp.example', $$MERGE INTO app.accounts a USING (VALUES (15)) v (id) ON a.id = v.id
                                    WHEN NOT MATCHED THEN INSERT VALUES (v.id, 'merged')$$, '1 rows');
CALL t.is('merge@corp.example', :'accounts', 'merged');

-- A row that is not stored makes no organization, and shows nothing of the one that is.
\set upsert 'INSERT INTO app.accounts VALUES (%s, ''mine'') ON CONFLICT (id) DO UPDATE SET name = accounts.name || ''!'' RETURNING name'
CALL t.does('eve@corp.example', $$INSERT INTO app.accounts VALUES (1), (3) ON CONFLICT (id) DO NOTHING RETURNING name$$, '');
CALL t.is('eve@corp.example', $$TABLE defakto.my_organizations$$, '');
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (3) RETURNING name$$, '23505');
CALL t.is('owner@acme.example', format(:'upsert', 1), 'acme!');
CALL t.is('owner@acme.example', format(:'upsert', 2), '42501');
CALL t.is('owner@acme.example', format(:'upsert', 3), '42501');
CALL t.is('owner@acme.example', format(:'upsert', 20), 'mine');
CALL t.is('eve@corp.example', $$
    WITH tried AS (INSERT INTO app.accounts VALUES (3), (20) ON CONFLICT DO NOTHING RETURNING id)
    SELECT (SELECT count(*) FROM app.accounts WHERE id IN (3, tried.id)) FROM tried$$, '0');
-- A row without a ctid passes for a new one only in an ordinary table.
CALL t.is('nobody', $$SELECT defakto_permits_or_new('{doc.read}', 1, NULL, relation, '(4294967295,0)')
                      FROM unnest('{app.accounts, t.docs}'::regclass[]) relation$$, 'true,false');

-- A key that rows carry is refused, wherever they are, and so is one that an organization has or had.
\set taken '23505 | key "%s" is not free for a new organization | An organization has or had it, or rows carry it. | '
\set taken :taken 'Leave the key to its default, or have the system call defakto.adopt_organization().'
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (90) RETURNING id$$, format(:'taken', 90));
SET ROLE regress_owner;
CREATE TABLE app.events (account varchar PRIMARY KEY) PARTITION BY HASH (account);
CREATE TABLE app.all_events PARTITION OF app.events FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TABLE app.by_hand (account smallint);
INSERT INTO app.events VALUES ('91'), ('092');
INSERT INTO app.by_hand VALUES (93);
SELECT defakto.protect('app.events', 'doc', 'account');
CREATE POLICY readers ON app.by_hand USING (defakto_permits_key('{doc.read}', account, NULL::uuid));
RESET ROLE;
SELECT count(defakto.adopt_organization('rowless-' || key, 'owner@corp.example', key::text)) FROM generate_series(94, 95) key;
SELECT defakto.delete_organization('key:95');
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (91)$$, format(:'taken', 91));
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (92), (5000000000)$$, '2 rows');
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (93)$$, format(:'taken', 93));
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (94)$$, format(:'taken', 94));
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (95)$$, format(:'taken', 95));
DROP TABLE app.by_hand;

-- It is the stored key that counts, and an heir does not get round the primary key.
CREATE FUNCTION t.take_90() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.id := 90; RETURN NEW; END $$;
CREATE TRIGGER zzz BEFORE INSERT ON app.accounts FOR EACH ROW EXECUTE FUNCTION t.take_90();
CALL t.is('eve@corp.example', :'new', format(:'taken', 90));
DROP TRIGGER zzz ON app.accounts;
SET ROLE regress_owner;
CREATE TABLE app.trials () INHERITS (app.accounts);
CREATE INDEX ON app.trials (id);
SELECT defakto.protect_tenants('app.accounts', 'doc');
RESET ROLE;
INSERT INTO app.trials VALUES (30, 'waiting');
CALL t.is('eve@corp.example', $$INSERT INTO app.trials VALUES (3)$$, format(:'taken', 3));
CALL t.is('eve@corp.example', $$INSERT INTO app.trials VALUES (30)$$, format(:'taken', 30));
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (30)$$, format(:'taken', 30));
CALL t.does('eve@corp.example', $$INSERT INTO app.trials VALUES (31, 'trial') RETURNING id$$, '31');
CALL t.is('eve@corp.example', :'accounts', 'trial');
CALL t.does('eve@corp.example', $$DELETE FROM app.accounts$$, '1 rows');
DROP TABLE app.trials;

-- The search for such rows runs a table owner's code as that owner.
SET ROLE regress_owner;
CREATE FUNCTION app.runner() RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS
$$ BEGIN IF current_user <> 'regress_owner' THEN RAISE 'run as %', current_user; END IF; RETURN true; END $$;
CREATE INDEX watched ON app.projects (name) WHERE app.runner();
RESET ROLE;
ALTER INDEX app.watched SET (fillfactor = 80);
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (32)$$, '1 rows');
DROP INDEX app.watched;

-- With nobody acting, the system's row is only a row, until it is adopted.
CALL t.does('system', $$INSERT INTO app.accounts VALUES (40, 'loaded') RETURNING id$$, '40');
CALL t.does('superuser', $$INSERT INTO app.accounts VALUES (41, 'loaded'), (94, 'late')$$, '2 rows');
CALL t.is('system', $$SELECT key FROM defakto.organizations WHERE key IN ('40', '41')$$, '');
CALL t.is('owner@corp.example', :'accounts', 'late');
BEGIN;
SET LOCAL ROLE regress_system;
SET LOCAL defakto.principal = 'job@corp.example';
INSERT INTO app.accounts VALUES (42, 'by a job');
COMMIT;
CALL t.is('job@corp.example', :'accounts', 'by a job');

-- Nobody changes a key.
CALL t.is('owner@acme.example', $$UPDATE app.accounts SET id = 90$$,
    '23514 | the key of a row of "accounts" cannot be changed | The row is an organization, or a realm of one, and stays that one.');
CALL t.is('superuser', $$UPDATE app.accounts SET id = 89 WHERE id = 3$$, '23514');
CALL t.is('owner@acme.example', $$UPDATE app.accounts SET id = id$$, '1 rows');

-- Deleting takes an Owner or the system, also by way of a foreign key, and the organization goes too.
CALL t.is('admin@acme.example', $$DELETE FROM app.accounts$$,
          '42501 | permission denied to delete organization "acme" | "admin@acme.example" is not its Owner.');
SET ROLE regress_owner;
CREATE TABLE app.plans (name text PRIMARY KEY);
INSERT INTO app.plans VALUES ('gold');
RESET ROLE;
ALTER TABLE app.accounts ADD plan text REFERENCES app.plans ON DELETE CASCADE;
UPDATE app.accounts SET plan = 'gold' WHERE id = 2;
CALL t.is('owner@acme.example', $$DELETE FROM app.plans$$, '42501');
CALL t.is('nobody', $$DELETE FROM app.plans$$, '42501');
CALL t.is('owner@globex.example', $$DELETE FROM app.plans$$, '1 rows');
CALL t.does('owner@globex.example', $$DELETE FROM app.accounts RETURNING name$$, 'globex');
CALL t.does('system', $$DELETE FROM app.accounts WHERE id IN (10, 40)$$, '2 rows');
CALL t.is('system', $$SELECT key FROM defakto.organizations WHERE key IN ('1', '2', '10', '31')$$, '1');
CALL t.is('system', $$SELECT account_id FROM app.notes$$, '1');
CALL t.is('eve@corp.example', $$INSERT INTO app.accounts VALUES (10)$$, format(:'taken', 10));

-- Keys that are uuids are ids, whatever their spelling, and a deleted organization's id is not free.
SET ROLE regress_owner;
CREATE TABLE app.shops (id uuid PRIMARY KEY DEFAULT gen_random_uuid()) PARTITION BY HASH (id);
CREATE TABLE app.all_shops PARTITION OF app.shops FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TABLE app.sites (slug text PRIMARY KEY);
CREATE TABLE app.orders (organization_id uuid PRIMARY KEY);
INSERT INTO app.orders VALUES (t.id('orphan'));
SELECT defakto.protect_tenants('app.shops', 'doc'), defakto.protect_tenants('app.sites', 'doc', 'slug'),
       defakto.protect('app.orders', 'doc');
RESET ROLE;
CALL t.does('shop@corp.example', $$INSERT INTO app.shops DEFAULT VALUES RETURNING id IS NOT NULL$$, 'true');
CALL t.is('shop@corp.example', $$SELECT id = defakto_organization() FROM app.shops$$, 'true');
CALL t.does('site@corp.example', $$INSERT INTO app.sites VALUES ('My Site') RETURNING slug$$, 'My Site');
CALL t.is('site@corp.example in key:My Site', $$TABLE app.sites$$, 'My Site');
CALL t.is('eve@corp.example', $$INSERT INTO app.shops VALUES (t.id('orphan'))$$, '23505');
CALL t.is('eve@corp.example', $$INSERT INTO app.sites VALUES (upper(t.id('orphan')::text))$$, '23505');
CALL t.is('eve@corp.example', $$INSERT INTO app.shops VALUES (t.org('acme'))$$, '23505');
CALL t.is('eve@corp.example', $$INSERT INTO app.sites VALUES ('3')$$, '23505');
CALL t.is('eve@corp.example', $$INSERT INTO app.sites VALUES ('')$$, '22023');
CALL t.is('eve@corp.example', $$INSERT INTO app.sites VALUES (repeat('k', 500))$$, '22023');
SELECT defakto.create_organization('gone', 'gone@corp.example') AS gone \gset
SELECT defakto.delete_organization('gone');
BEGIN;
DELETE FROM defakto.audit_log;
CALL t.is('eve@corp.example', format('INSERT INTO app.shops VALUES (%L)', :'gone'), '23505');
ROLLBACK;
DELETE FROM defakto._used_keys WHERE key = :'gone';
CALL t.is('eve@corp.example', format('INSERT INTO app.shops VALUES (%L)', :'gone'), '23505');
CALL t.does('shop@corp.example', $$DELETE FROM app.shops$$, '1 rows');
CALL t.is('shop@corp.example', $$TABLE defakto.my_organizations$$, '');

-- The triggers give nothing to whoever puts them on another table.
REVOKE EXECUTE ON FUNCTION defakto.create_organization FROM regress_gateway;
SET ROLE regress_owner;
CREATE TABLE app.mine (id integer, other numeric);
INSERT INTO app.mine VALUES (1);
CREATE TRIGGER added AFTER INSERT ON app.mine FOR EACH ROW WHEN (NEW.id > 0) EXECUTE FUNCTION defakto_follow_tenant();
CREATE TRIGGER gone AFTER DELETE ON app.mine FOR EACH ROW WHEN (OLD.id > 0) EXECUTE FUNCTION defakto_follow_tenant();
CREATE TRIGGER odd AFTER UPDATE ON app.mine FOR EACH ROW EXECUTE FUNCTION defakto_follow_tenant();
RESET ROLE;
CALL t.is('eve@corp.example', $$INSERT INTO app.mine VALUES (77)$$, '42501');
CALL t.is('role regress_owner', $$DELETE FROM app.mine$$, '42501');
CALL t.is('role regress_owner', $$UPDATE app.mine SET id = 2$$, '39P01');
CALL t.is('owner@acme.example', $$CREATE TEMPORARY TABLE mine AS SELECT 1 AS id;
    CREATE TRIGGER gone AFTER DELETE ON mine FOR EACH ROW WHEN (OLD.id > 0) EXECUTE FUNCTION defakto_follow_tenant();
    DELETE FROM mine$$, '0A000');
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway;

-- Refusals.
CALL t.is('role regress_gateway', $$SELECT defakto.protect_tenants('app.accounts', 'doc')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto.protect_tenants('app.mine', 'doc', NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_tenants('app.mine', 'doc', 'other')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_tenants('app.sites', 'nothing', 'slug')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_tenants('app.mine', 'doc')$$,
          '22023 | key column "id" of app.mine may be null | Run ALTER TABLE app.mine ALTER id SET NOT NULL.');
ALTER TABLE app.mine ALTER id SET NOT NULL, ADD UNIQUE (id, other);
CALL t.is('role regress_owner', $$SELECT defakto.protect_tenants('app.mine', 'doc')$$,
          '22023 | key column "id" of app.mine is not unique | Run CREATE UNIQUE INDEX ON app.mine (id).');
DROP TABLE app.mine;

-- It follows renames, and is known to doctor and unprotect.
ALTER TABLE app.accounts RENAME id TO number;
ALTER TABLE app.accounts RENAME TO customers;
\set again 'SELECT defakto.protect_tenants(''app.customers'', ''doc'', ''number'');'
\set findings 'SELECT problem || '' '' || fix FROM defakto.doctor() WHERE severity = ''error'' ORDER BY 1'
CALL t.is('role regress_owner', $$SELECT statement FROM defakto.protected_tables WHERE relation = 'app.customers'::regclass$$, :'again');
CALL t.does('late@corp.example', $$INSERT INTO app.customers VALUES (50) RETURNING number$$, '50');
CALL t.is('late@corp.example', $$SELECT defakto_organization_key()$$, '50');
CALL t.is('superuser', :'findings', '');
BEGIN;
DROP TRIGGER defakto_add_tenant ON app.customers;
CALL t.is('superuser', :'findings', 'The trigger that creates a new row''s organization is missing. ' || :'again');
ROLLBACK;
CALL t.does('role regress_owner', $$SELECT count(defakto.unprotect('app.customers'))$$, '1');
CALL t.is('superuser', $$SELECT tgname FROM pg_trigger WHERE tgrelid = 'app.customers'::regclass AND NOT tgisinternal$$, '');
CALL t.does('nobody', $$DELETE FROM app.customers WHERE number = 50$$, '1 rows');
CALL t.is('late@corp.example', $$SELECT defakto_organization_key()$$, '50');
\i test/teardown.sql
