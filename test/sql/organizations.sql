\i test/fixture.sql
\i test/by_role.sql
-- Each sees its own.
CALL t.needs('auditor', $$SELECT name FROM defakto.organizations$$, 'acme', 'acme', 'globex', '');
CALL t.is('both@corp.example', $$SELECT name || ' ' || role FROM defakto.my_organizations ORDER BY 1$$,
          'acme auditor,globex administrator');
CALL t.is('stranger', $$SELECT name FROM defakto.my_organizations$$, '');
CALL t.is('nobody', $$SELECT name FROM defakto.my_organizations$$, '');

-- Settings change, and the name does not. Rows come and go only through the functions.
CALL t.needs('admin', $$UPDATE defakto.organizations SET display_name = 'New' RETURNING name$$, 'acme', globex => 'globex');
CALL t.is('owner@acme.example', $$UPDATE defakto.organizations SET name = 'other'$$, '23514');
CALL t.is('owner@acme.example', $$INSERT INTO defakto.organizations (name) VALUES ('other')$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.organizations$$, '42501');
CALL t.is('system', $$INSERT INTO defakto.organizations (name) VALUES ('ownerless')$$, '42501');

-- The system creates one, with its Owner and the built-in roles.
CALL t.is('founder@initech.example', $$SELECT defakto_organization()$$, 'NULL');
CALL t.does('system', $$SELECT defakto.create_organization(' Initech ', 'Founder@initech.example') IS NOT NULL$$, 'true');
CALL t.is('founder@initech.example', $$SELECT name || ' ' || role FROM defakto.my_organizations$$, 'initech owner');
CALL t.is('founder@initech.example in initech', $$SELECT name FROM defakto.roles ORDER BY 1$$,
          'administrator,auditor,manager,operator,owner,realm_admin');
CALL t.is('system', $$SELECT defakto.create_organization('ACME', 'founder@initech.example')$$,
          '23505 | organization "acme" already exists');
CALL t.is('system', $$SELECT defakto.create_organization('other', NULL)$$, '22023');
CALL t.is('system', $$SELECT defakto.create_organization('other', 'sa:acme/ci')$$, '23514');

-- Others need a GRANT EXECUTE, and an acting principal names only itself.
CALL t.is('nobody', $$SELECT defakto.create_organization('other', 'new@other.example')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.delete_organization('acme')$$, '42501');
GRANT EXECUTE ON FUNCTION defakto.create_organization, defakto.delete_organization TO regress_gateway;
CALL t.is('nobody', $$SELECT defakto.create_organization('other', 'new@other.example') IS NOT NULL$$, 'true');
CALL t.is('new@other.example', $$SELECT defakto.create_organization('other', 'NEW@other.example') IS NOT NULL$$, 'true');
CALL t.is('new@other.example', $$SELECT defakto.create_organization('other', 'owner@acme.example')$$, '42501');
CALL t.is('new@other.example', $$SELECT defakto.create_organization('other', NULL)$$, '42501');

-- Founding a second organization does not disturb the identity in hand.
BEGIN;
SET LOCAL ROLE regress_gateway;
SELECT FROM defakto.act_as('lead@acme.example');
SELECT FROM defakto.create_organization('other', 'lead@acme.example');
CALL t.same((defakto_organization() = t.org('acme'))::text, 'true');
ROLLBACK;

-- An acting principal deletes only the one that it acts in and owns, and is not told which others exist.
CALL t.needs('owner', $$SELECT defakto.delete_organization('acme')$$, '', nobody => '');
CALL t.is('owner@acme.example', $$SELECT defakto.delete_organization('missing')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.delete_organization(NULL)$$, '42501');
CALL t.is('stranger', $$SELECT defakto.delete_organization('acme')$$, '42501');

-- All that it held goes with it, and a new one of that name starts afresh.
CALL t.does('owner@acme.example', $$SELECT defakto.delete_organization('acme')$$, '');
CALL t.is('system', $$SELECT name FROM defakto.trust_domains UNION ALL SELECT name FROM defakto.realms
    UNION ALL SELECT name FROM defakto.clusters UNION ALL SELECT principal FROM defakto.realm_role_assignments
    UNION ALL SELECT name FROM defakto.users ORDER BY 1$$,
    'both@corp.example,founder@initech.example,globex.example,lab-1,owner@globex.example,research');
CALL t.is('both@corp.example', $$SELECT name FROM defakto.organizations$$, 'globex');
CALL t.does('system', $$SELECT defakto.create_organization('acme', 'founder@initech.example') IS NOT NULL$$, 'true');
CALL t.is('nobody', $$SELECT defakto_can(p, 'user.read', organization => 'acme')
    FROM unnest('{owner@acme.example, founder@initech.example}'::text[]) p$$, 'false,true');
\i test/teardown.sql
