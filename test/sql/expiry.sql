-- Realm roles that expire. Expiry is judged when the client's statement starts.
\i test/fixture.sql

CREATE FUNCTION t.reach() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    touched bigint;
BEGIN
    UPDATE defakto.clusters SET description = 'paged' WHERE name = 'web-1';
    GET DIAGNOSTICS touched = ROW_COUNT;
    RETURN concat_ws(' ', touched, defakto_can(defakto_principal(), 'cluster.update', 'webapp'),
                     cardinality(defakto_realms('cluster.update')));
END
$$;

-- Gives lead@ a role that ends just after this statement began, and waits until that is past. For
-- the rest of the statement it holds all the same, which leaves it in the cache and in cached plans.
CREATE PROCEDURE t.page() LANGUAGE plpgsql AS $$
BEGIN
    CALL t.does('admin@acme.example', $s$SELECT defakto.assign_realm_role(
        'lead@acme.example', 'webapp', expires_at => clock_timestamp() + '1 ms')$s$, '');
    PERFORM pg_sleep_until(max(expires_at) + '1 ms') FROM defakto.realm_role_assignments;
    CALL t.does('lead@acme.example', 'SELECT t.reach()', '1 t 2');
END
$$;
CREATE PROCEDURE t.refused() LANGUAGE plpgsql AS
$$ BEGIN CALL t.does('lead@acme.example', 'SELECT t.reach()', '0 f 1'); END $$;

-- The next statement: in another transaction, in the same one, and in the same message.
CALL t.page();
CALL t.refused();
BEGIN ISOLATION LEVEL REPEATABLE READ;
CALL t.page();
CALL t.refused();
COMMIT;
CALL t.page() \; CALL t.refused();

-- With one plan for all principals.
BEGIN;
SET LOCAL defakto.plan_variants = off;
DISCARD PLANS;
CALL t.page();
CALL t.refused();
COMMIT;

-- A procedure starts a new statement at each COMMIT.
CREATE PROCEDURE t.shift() LANGUAGE plpgsql AS $$ BEGIN CALL t.page(); COMMIT; CALL t.refused(); END $$;
CALL t.shift();

-- A prepared statement, with its generic plan made while the role held.
PREPARE touch AS UPDATE defakto.clusters SET description = 'again' WHERE name = 'web-1' RETURNING name;
BEGIN;
DO $$ BEGIN CALL t.page(); CALL t.is('lead@acme.example', 'EXECUTE touch -- returning', 'web-1'); END $$;
CALL t.become('lead@acme.example') \; EXECUTE touch;
COMMIT;

-- An expired role is named as such, is in no review, and does not keep its role in use.
CALL t.is('lead@acme.example', $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('web-2', t.id('webapp'))$$,
    '42501 | permission denied for action "cluster.create" in realm "acme.example/webapp" | "lead@acme.example" is an '
    'Auditor, and Realm Admin of "acme.example/payments". The role Realm Admin of "acme.example/webapp" has expired. | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('system', $$SELECT count(*) FROM defakto.who_can('cluster.create', 'webapp', 'acme') WHERE via = 'realm_admin'$$, '0');
CALL t.is('system', $$SELECT DISTINCT realm FROM defakto.permissions('lead@acme.example') WHERE realm IS NOT NULL$$,
    'acme.example/payments');
CALL t.does('admin@acme.example', $$SELECT defakto.create_role('on_call', '{cluster.update}', 'realm') IS NULL$$, 'false');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp', 'on_call',
    clock_timestamp() + '1 ms'), pg_sleep(0.002)$$, '');
CALL t.is('auditor@acme.example', $$UPDATE defakto.clusters SET description = 'x'$$, '42501');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_role('on_call')$$, '');

-- Arguments. A role that has not expired is not assigned twice.
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', expires_at => now())$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', expires_at => '-infinity')$$, '22023');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', expires_at => now() + '1 day')$$, '');
CALL t.is('lead@acme.example', 'SELECT t.reach()', '1 t 2');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp')$$, '23505');

\i test/teardown.sql
