-- A member of two organizations cannot give one's children a new parent in the other.
\i test/fixture.sql
\i test/documents.sql
SELECT FROM unnest('{read, create, update, delete}'::text[]) verb, defakto.define_action('pay.' || verb, 'manager');
SELECT FROM defakto.set_minimum_role('doc.delete', 'operator'), defakto.set_role('both@corp.example', 'operator', 'acme'),
            defakto.grant_login('regress_outsider', 'both@corp.example');

SET ROLE regress_owner;
CREATE TABLE app.sites (id int PRIMARY KEY, organization_id uuid UNIQUE);
CREATE TABLE app.staff (id int PRIMARY KEY, organization_id uuid, site int REFERENCES app.sites ON DELETE CASCADE) PARTITION BY RANGE (id);
CREATE TABLE app.all_staff PARTITION OF app.staff DEFAULT;
CREATE TABLE app.salaries (person int PRIMARY KEY REFERENCES app.staff DEFERRABLE, amount int);
CREATE TABLE app.visits (site int REFERENCES app.sites DEFERRABLE);
CREATE INDEX ON app.staff (organization_id);
INSERT INTO app.sites VALUES (1, t.org('acme')), (2, t.org('globex'));
INSERT INTO app.staff VALUES (1, t.org('acme'), 1), (2, t.org('acme'), NULL);
INSERT INTO app.salaries VALUES (1, 100);
SELECT FROM unnest('{app.sites, app.staff}'::regclass[]) r, defakto.protect(r, 'doc');
SELECT FROM defakto.protect_through('app.salaries', 'app.staff', 'pay');
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA app TO regress_outsider;
RESET ROLE;

-- Runs statements in an organization, and says how many salaries are visible there afterwards.
CREATE FUNCTION t.within(organization text, statements text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before CONSTANT text := current_setting('defakto.organization');
    seen   bigint;
BEGIN
    PERFORM set_config('defakto.organization', organization, true);
    EXECUTE statements;
    seen := (SELECT count(*) FROM app.salaries);
    PERFORM set_config('defakto.organization', before, true);
    RETURN seen;
END
$$;
CREATE FUNCTION t.swap(in_acme text, in_globex text) RETURNS text LANGUAGE sql RETURN t.run('role regress_outsider',
    format('SELECT t.within(''acme'', %L) || '' '' || t.within(''globex'', %L)', in_acme, in_globex), keep => false, words => true);
\set defer 'SET CONSTRAINTS ALL DEFERRED; '
\set take 'INSERT INTO app.staff VALUES (1, defakto_organization())'

-- While the key is deferred.
SELECT t.swap(:'defer' || 'UPDATE app.staff SET id = 50 WHERE id = 1', :'take');
SELECT leave, t.swap(:'defer' || leave, :'take') FROM unnest(ARRAY[
    'DELETE FROM app.staff', 'DELETE FROM app.all_staff', 'DELETE FROM app.sites', 'WITH d AS (DELETE FROM app.staff) SELECT',
    'INSERT INTO app.staff VALUES (1, defakto_organization()) ON CONFLICT (id) DO UPDATE SET id = 50',
    'MERGE INTO app.staff USING app.sites ON site = sites.id WHEN MATCHED THEN DELETE']) leave
WHERE t.swap(:'defer' || leave, :'take') NOT LIKE '55000 | table "%staff" cannot be written by two members%';
SELECT left(t.swap(:'defer' || 'DELETE FROM app.staff', 'INSERT INTO app.all_staff VALUES (1, defakto_organization())'), 5);

-- Within one statement, in either order.
SELECT t.swap(format('UPDATE app.staff SET id = 50 WHERE id = 1 RETURNING t.within(''globex'', %L)', :'take'), 'SELECT');
SELECT left(t.swap('SELECT', :'defer' ||
    $$INSERT INTO app.staff SELECT 1, defakto_organization() FROM t.within('acme', 'DELETE FROM app.staff')$$), 5);

-- Once the keys are checked, or where no table has children, one transaction writes in both.
\set hire 'INSERT INTO app.staff VALUES (2, defakto_organization())'
SELECT t.swap('UPDATE app.staff SET id = 3 WHERE id = 2', :'hire'),
       t.swap(:'defer' || 'DELETE FROM app.staff WHERE id = 2; SET CONSTRAINTS ALL IMMEDIATE', :'hire'),
       t.swap(:'defer' || 'DELETE FROM app.staff WHERE id = 2; ' || :'hire', 'SELECT');
UPDATE app.staff SET site = NULL;
SELECT t.swap(:'defer' || 'DELETE FROM app.sites', 'UPDATE app.sites SET id = 1');
\i test/teardown.sql
