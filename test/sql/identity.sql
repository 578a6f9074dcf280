\i test/fixture.sql
-- What the session is, and what it sees.
CREATE FUNCTION t.me() RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(' ', coalesce(defakto_principal(), 'nobody'), (SELECT name FROM defakto.organizations),
                     (SELECT count(*) FROM defakto.clusters))
$$;

-- act_as lasts until the transaction ends, however it ends, and the connection is then clean.
\c
SET ROLE regress_gateway;
CALL t.same(t.me(), 'nobody 0');
BEGIN;
CALL t.same((defakto.act_as('lead@acme.example') = t.org('acme'))::text, 'true');
CALL t.same(t.me(), 'lead@acme.example acme 4');
CALL t.same((defakto_organization() = t.org('acme'))::text, 'true');
COMMIT;
CALL t.same(t.me(), 'nobody 0');
CALL t.same(current_setting('defakto.principal') || current_setting('defakto.organization'), '');
CALL t.same(defakto_organization()::text, NULL);
BEGIN;
SELECT FROM defakto.act_as('owner@globex.example');
CALL t.same(t.me(), 'owner@globex.example globex 1');
SELECT 1 / 0;
ROLLBACK;
CALL t.same(t.me(), 'nobody 0');
BEGIN;
SELECT FROM defakto.act_as('owner@globex.example');
COMMIT AND CHAIN;
CALL t.same(t.me(), 'nobody 0');
COMMIT;

-- A second act_as replaces both settings, and a savepoint brings both back.
BEGIN;
SELECT FROM defakto.act_as('both@corp.example', 'globex');
SAVEPOINT first;
SELECT FROM defakto.act_as('lead@acme.example');
CALL t.same(t.me(), 'lead@acme.example acme 4');
ROLLBACK TO first;
CALL t.same(t.me(), 'both@corp.example globex 1');
CALL t.same(defakto.act_as('stranger@corp.example')::text, NULL);
CALL t.same(t.me(), 'stranger@corp.example 0');
CALL t.same(defakto.act_as('lead@acme.example', 'globex')::text, NULL);
CALL t.same(t.me(), 'lead@acme.example 0');
CALL t.same(defakto.act_as(NULL)::text, NULL);
CALL t.same(t.me(), 'nobody 0');
COMMIT;

-- A client may set them itself. A prepared statement keeps nothing of the principal before.
SET plan_cache_mode = force_generic_plan;
PREPARE clusters AS SELECT string_agg(name, ',' ORDER BY name) AS seen FROM defakto.clusters;
SET defakto.principal = 'both@corp.example';
SET defakto.organization = 'acme';
EXECUTE clusters \gset
CALL t.same(:'seen', 'pay-1,pay-2,shared,web-1');
SET defakto.organization = 'globex';
EXECUTE clusters \gset
CALL t.same(:'seen', 'lab-1');
SET defakto.principal = '';
EXECUTE clusters \gset
CALL t.same(:{?seen}::text, 'false');
SET defakto.principal = 'owner@globex.example';
DISCARD ALL;
SET ROLE regress_gateway;
CALL t.same(t.me(), 'nobody 0');

-- act_as warns outside a transaction block, and for a role that bypasses row security.
SELECT FROM defakto.act_as('lead@acme.example');
CALL t.same(t.me(), 'nobody 0');
SET ROLE regress_system;
BEGIN;
SELECT FROM defakto.act_as('lead@acme.example');
-- Functions check the principal all the same.
SELECT defakto.delete_user('auditor@acme.example');
ROLLBACK;
RESET ROLE;

-- With several organizations, one must be named.
CALL t.is('nobody', $$SELECT defakto.act_as('both@corp.example')$$,
    '22023 | "both@corp.example" is a member of several organizations | '
    'Name one, with defakto.act_as(principal, organization) or in defakto.organization.');
CALL t.is('both@corp.example', $$SELECT name FROM defakto.clusters$$, '22023');
CALL t.is('both@corp.example in missing', $$SELECT name FROM defakto.clusters$$, '');

-- The transaction sees its own changes of access from the next statement, and a rollback undoes them.
CREATE FUNCTION t.lead_may() RETURNS text LANGUAGE sql
RETURN concat(defakto_can('lead@acme.example', 'cluster.create', 'payments'),
              defakto_can('lead@acme.example', 'cluster.create', 'webapp'));
SET ROLE regress_gateway;
BEGIN ISOLATION LEVEL REPEATABLE READ;
SELECT FROM defakto.act_as('owner@acme.example');
CALL t.same(t.lead_may(), 'tf');
SELECT FROM defakto.remove_realm_role('lead@acme.example', 'payments');
CALL t.same(t.lead_may(), 'ff');
SAVEPOINT removed;
SELECT FROM defakto.set_role('lead@acme.example', 'operator');
CALL t.same(t.lead_may(), 'tt');
ROLLBACK TO removed;
CALL t.same(t.lead_may(), 'ff');
SELECT FROM defakto.assign_realm_role('lead@acme.example', 'webapp');
RELEASE removed;
CALL t.same(t.lead_may(), 'ft');
ROLLBACK;
CALL t.same(t.lead_may(), 'tf');

-- So does a function between its own statements, where PL/pgSQL keeps an expression's state.
DO $$
DECLARE
    seen text := '';
    role text;
BEGIN
    PERFORM defakto.act_as('owner@acme.example');
    FOREACH role IN ARRAY '{operator, auditor, operator}'::text[] LOOP
        PERFORM defakto.set_role('auditor@acme.example', role);
        seen := concat(seen, defakto_can('auditor@acme.example', 'cluster.create'));
    END LOOP;
    CALL t.same(seen, 'tft');
    ROLLBACK;
    CALL t.same(t.me() || defakto_can('auditor@acme.example', 'cluster.create'), 'nobody 0false');
END
$$;
RESET ROLE;
\i test/teardown.sql
