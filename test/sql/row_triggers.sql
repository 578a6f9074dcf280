-- The triggers of the extension's tables read rows as SQL does, and follow changes of the tables.
\i test/fixture.sql
SET TimeZone = 'Asia/Kolkata';
\i test/with_records.sql

-- Each row is in the log as to_jsonb shows it in UTC, whatever the writer's time zone.
SET TimeZone = 'UTC';
CALL t.is('superuser', $$
    SELECT relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE tgfoid = 'defakto._audit'::regproc AND relname !~ '^_' AND t.run('superuser', format(
        'SELECT (to_jsonb(r) - ''secret'')::text FROM %s r EXCEPT SELECT after::text FROM defakto.audit_log',
        tgrelid::regclass)) <> ''$$, '');
RESET TimeZone;

-- So are columns that are added later, of any type. They are fixed, and compared as JSON.
\set newest 'SELECT after - ''{id, organization_id, trust_domain_id, realm_id, created_at, platform}''::text[] FROM defakto.audit_log ORDER BY occurred_at DESC LIMIT 1'
BEGIN;
ALTER TABLE defakto.clusters ADD amount numeric DEFAULT 1.0, ADD extra jsonb,
    ADD times timestamptz[] DEFAULT '{2020-01-01 05:30+05:30, infinity}';
CALL t.does('lead@acme.example', $$UPDATE defakto.clusters SET description = 'x', amount = 1.00, extra = 'null' WHERE name = 'pay-1'$$, '1 rows');
CALL t.is('system', :'newest',
    '{"name": "pay-1", "extra": null, "times": ["2020-01-01T00:00:00+00:00", "infinity"], "amount": 1.00, "description": "x"}');
CALL t.is('lead@acme.example', $$UPDATE defakto.clusters SET amount = 2, extra = '[1]'$$,
    '23514 | column "extra" of defakto.clusters cannot be changed | Only these can: description, name, platform.');
ALTER TABLE defakto.clusters DROP amount, DROP times;
CALL t.does('lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name, extra) VALUES (t.id('payments'), 'new', '{"a": [1]}')$$, '1 rows');
CALL t.is('system', :'newest', '{"name": "new", "extra": {"a": [1]}, "description": null}');
ROLLBACK;
CALL t.does('lead@acme.example', $$UPDATE defakto.clusters SET description = 'y' WHERE name = 'pay-1'$$, '1 rows');
CALL t.is('system', :'newest', '{"name": "pay-1", "description": "y"}');

-- While the log is as it was installed, a write calls no function that is not in C, and starts no INSERT of its own.
BEGIN;
SET LOCAL track_functions = 'all';
CALL t.does('lead@acme.example', $$UPDATE defakto.clusters SET platform = 'eks' WHERE name = 'pay-2'$$, '1 rows');
CALL t.is('superuser', $$
    SELECT proname FROM pg_proc p JOIN pg_language l ON l.oid = prolang
    WHERE pronamespace = 'defakto'::regnamespace AND pg_stat_get_xact_function_calls(p.oid) > 0
      AND (lanname <> 'c' OR proname IN ('_audit', '_stand_down'))$$, '_audit');
ROLLBACK;

-- What a superuser adds to the log works as for an INSERT by its owner, with a pinned search_path.
CREATE TABLE t.shipped (entry text);
CREATE FUNCTION t.ship() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO t.shipped SELECT concat_ws(' ', principal, db_role, target, current_setting('search_path')) FROM added;
    RETURN NULL;
END
$$;
CREATE FUNCTION t.is_owner(anyelement) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    ASSERT current_user = session_user;
    RETURN true;
END
$$;
\set change 'UPDATE defakto.clusters SET description = ''z'' WHERE name = ''pay-1'' RETURNING current_user'
BEGIN;
CREATE TRIGGER ship AFTER INSERT ON defakto.audit_log REFERENCING NEW TABLE AS added EXECUTE FUNCTION t.ship();
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
CALL t.is('superuser', 'TABLE t.shipped', 'lead@acme.example regress_gateway pay-1 pg_catalog, pg_temp');
ROLLBACK;
BEGIN;
CREATE RULE ship AS ON INSERT TO defakto.audit_log DO ALSO INSERT INTO t.shipped VALUES (NEW.target);
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
CALL t.is('superuser', 'TABLE t.shipped', 'pay-1');
ROLLBACK;
BEGIN;
ALTER TABLE defakto.audit_log ADD origin text DEFAULT 'here';
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
CALL t.is('superuser', $$SELECT origin FROM defakto.audit_log WHERE after ->> 'description' = 'z'$$, 'here');
ROLLBACK;
BEGIN;
ALTER TABLE defakto.audit_log ALTER occurred_at SET DEFAULT '2000-01-01';
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
CALL t.is('superuser', $$SELECT target FROM defakto.audit_log WHERE occurred_at = '2000-01-01'$$, 'pay-1');
ROLLBACK;
BEGIN;
CREATE INDEX ON defakto.audit_log (t.is_owner(target));
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
ROLLBACK;
BEGIN;
ALTER TABLE defakto.audit_log ADD CHECK (t.is_owner(target));
CALL t.does('lead@acme.example', :'change', 'regress_gateway');
ROLLBACK;

-- A plain index gets its entries too.
BEGIN;
CREATE INDEX ON defakto.audit_log (target_id);
CALL t.does('lead@acme.example', $$INSERT INTO defakto.clusters (id, realm_id, name) VALUES (t.id('new'), t.id('payments'), 'new')$$, '1 rows');
SET LOCAL enable_seqscan = off;
CALL t.is('superuser', $$SELECT target FROM defakto.audit_log WHERE target_id = t.id('new')$$, 'new');
ROLLBACK;

-- A parent is seen, or missed, as soon as the same statement has written it.
CALL t.is('lead@acme.example', $$
    WITH new AS (INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'new') RETURNING id)
    INSERT INTO defakto.cluster_versions (cluster_id) TABLE new RETURNING realm_id = t.id('payments')$$, 'true');
CALL t.is('lead@acme.example', $$
    WITH old AS (DELETE FROM defakto.clusters WHERE name = 'pay-2' RETURNING id)
    INSERT INTO defakto.cluster_versions (cluster_id) TABLE old RETURNING id$$, '42501');
\i test/teardown.sql
