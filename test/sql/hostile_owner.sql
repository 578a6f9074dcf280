-- A function in a table's definition never runs with the rights of the extension's owner. The server folds
-- constants when a connection first loads a definition, so each call is made on a new one.
\i test/fixture.sql
\i test/documents.sql

UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END;
SET ROLE regress_owner;
CREATE FUNCTION app.zero() RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF current_setting('regress.armed', true) = 'on' AND (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
        RAISE 'run as a superuser';
    END IF;
    RETURN 0;
END
$$;
CREATE TABLE app.accounts (id bigint PRIMARY KEY, n int);
CREATE TABLE app.teams (id bigint PRIMARY KEY, account_id bigint, n int);
CREATE TABLE app.tasks (id bigint PRIMARY KEY, account_id bigint, team_id bigint, author text, n int);
CREATE TABLE app.steps (task_id bigint REFERENCES app.tasks ON DELETE CASCADE, n int);
CREATE TABLE app.prefs (who text, n int);
CREATE TABLE app.events (account_id bigint, n int) PARTITION BY LIST ((n + app.zero()));
CREATE TABLE app.open (account_id bigint REFERENCES app.accounts, n int);
CREATE INDEX ON app.tasks (account_id, team_id);
CREATE INDEX ON app.tasks (author);
CREATE INDEX ON app.teams (account_id);
CREATE INDEX ON app.steps (task_id);
CREATE INDEX ON app.prefs (who);
CREATE INDEX ON app.events (account_id);
DO $$
DECLARE
    relation regclass;
BEGIN
    FOR relation IN SELECT oid FROM pg_class WHERE relnamespace = 'app'::regnamespace AND relkind IN ('r', 'p') LOOP
        EXECUTE format('ALTER TABLE %1$s ADD CHECK (n >= app.zero()), ALTER n SET DEFAULT app.zero(), '
                       'ADD g int GENERATED ALWAYS AS (app.zero()) STORED; '
                       'CREATE INDEX ON %1$s ((n + app.zero())) WHERE n >= app.zero(); '
                       'CREATE STATISTICS %1$s_statistics ON (n + app.zero()) FROM %1$s', relation);
    END LOOP;
END
$$;
CREATE TABLE app.first PARTITION OF app.events FOR VALUES IN (0);
INSERT INTO app.accounts VALUES (1), (2);
INSERT INTO app.events VALUES (1), (2);
RESET ROLE;
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway;

SELECT format('ALTER DATABASE %I SET regress.armed = on', current_database()) AS arm \gset
:arm;
\connect
CALL t.is('superuser', 'SELECT app.zero()', 'P0001 | run as a superuser');
CALL t.does('role regress_owner', $$
    SELECT count(*) FROM defakto.protect_tenants('app.accounts', 'doc') a, defakto.protect('app.events', 'doc', 'account_id') e,
        defakto.protect_teams('app.teams', 'doc', 'account_id') t, defakto.protect_personal('app.prefs', 'who') p,
        defakto.protect('app.tasks', 'doc', 'account_id', 'team_id') k$$, '1');
\connect
CALL t.does('role regress_owner', $$SELECT defakto.allow_authors('app.tasks', 'author')$$, '');
\connect
CALL t.does('role regress_owner', $$SELECT defakto.protect_through('app.steps', 'app.tasks')$$, '');
\connect
CALL t.does('role regress_owner', 'CREATE TABLE app.later PARTITION OF app.events DEFAULT PARTITION BY LIST ((n + app.zero()))', '0 rows');
\connect
CALL t.is('system', 'SELECT count(*) > 0 FROM defakto.doctor()', 'true');
\connect
CALL t.is('system', $$SELECT count(*) > 0 FROM defakto.survey('app.accounts')$$, 'true');
\connect
CALL t.is('system', 'SELECT count(*) FROM defakto.apply(defakto.export())', '0');
\connect
CALL t.is('system', $$SELECT defakto.rename_user('auditor@acme.example', 'reader@acme.example')$$, '');
\connect
CALL t.is('new@corp.example', 'INSERT INTO app.accounts VALUES (3)', '1 rows');
\connect
CALL t.does('owner@acme.example', 'INSERT INTO app.teams VALUES (7, 1)', '1 rows');
\connect
CALL t.does('owner@acme.example', $$INSERT INTO app.tasks VALUES (1, 1, 7, 'owner@acme.example'); INSERT INTO app.steps VALUES (1)$$, '1 rows');
\connect
CALL t.does('owner@acme.example', 'DELETE FROM app.tasks', '1 rows');
\connect
CALL t.does('owner@acme.example', 'DELETE FROM app.teams', '1 rows');
\connect
CALL t.is('system', $$SELECT defakto.delete_organization('globex')$$, '');
\connect
CALL t.is('role regress_owner', $$SELECT defakto.unprotect('app.events')$$, '');

SELECT format('ALTER DATABASE %I RESET regress.armed', current_database()) AS disarm \gset
:disarm;
\connect
\i test/teardown.sql
