\i test/fixture.sql
-- How a realm is named.
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', realm)
    FROM unnest(ARRAY['payments', 'acme.example/payments', t.id('payments')::text]) realm$$, 'true,true,true');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', t.id('payments'))$$, 'true');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create')$$, 'false');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', NULL::uuid)$$, 'false');

-- An unknown realm, or another organization's, is false even for an Owner.
CALL t.is('nobody', $$SELECT DISTINCT defakto_can('owner@acme.example', 'cluster.read', realm)
    FROM unnest(ARRAY['missing', 'research', 'globex.example/research', 'globex.example/payments',
                      t.id('research')::text, t.id('missing')::text, t.id('pay-1')::text]) realm$$, 'false');
CALL t.is('nobody', $$SELECT defakto_can('owner@acme.example', 'cluster.read', t.id(realm))
    FROM unnest('{research, missing}'::text[]) realm$$, 'false,false');

-- The organization is the argument,
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'realm.create', organization => o)
    FROM unnest(ARRAY['acme', 'globex', t.org('globex')::text, 'missing']) o$$, 'false,true,true,false');
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'realm.create', NULL::uuid, o)
    FROM unnest(ARRAY[t.org('acme'), t.org('globex'), t.id('missing')]) o$$, 'false,true,false');
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'cluster.read', t.id('payments'), t.org('globex'))$$,
          'false');
CALL t.is('nobody', $$SELECT defakto_can('owner@acme.example', 'cluster.read', organization => 'globex')$$, 'false');
-- else the session's,
SET ROLE regress_gateway;
SET defakto.organization = 'globex';
CALL t.same(defakto_can('both@corp.example', 'realm.create')::text, 'true');
CALL t.same(defakto_can('both@corp.example', 'realm.create', organization => 'acme')::text, 'false');
CALL t.same(defakto_can('both@corp.example', 'cluster.read', t.id('payments'))::text, 'false');
CALL t.same(defakto_can('owner@acme.example', 'cluster.read')::text, 'false');
SET defakto.organization = 'missing';
CALL t.same(defakto_can('owner@acme.example', 'cluster.read')::text, 'false');
RESET defakto.organization;
RESET ROLE;
-- else the one that holds the realm id,
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'cluster.create', t.id(realm))
    FROM unnest('{payments, research}'::text[]) realm$$, 'false,true');
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'cluster.create', t.id('research')::text)$$, 'true');
-- else the principal's only one.
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'cluster.read')$$,
    '22023 | "both@corp.example" is a member of several organizations | Name one: pass organization => ''name''.');
CALL t.is('nobody', $$SELECT defakto_can('both@corp.example', 'cluster.read', 'research')$$, '22023');

-- Who may ask: a gateway or the system about anyone, and no role that was not let in.
CALL t.is('system', $$SELECT defakto_can('owner@globex.example', 'user.delete')$$, 'true');
CALL t.is('superuser', $$SELECT defakto_can('auditor@acme.example', 'user.delete')$$, 'false');
CALL t.is('role regress_outsider', $$SELECT defakto_can('owner@acme.example', 'user.read')$$,
    '42501 | permission denied to ask what a principal may do | Role "regress_outsider" has not been let in. | '
    'A superuser lets a role in with defakto.grant_gateway() or defakto.grant_login().');
CALL t.is('role regress_outsider', $$SELECT defakto_can('stranger', 'user.read', t.id('payments'))$$, '42501');

-- To an acting principal, other organizations and their members look unknown.
CALL t.is('auditor@acme.example', $$SELECT defakto_can(p, 'realm.create')
    FROM unnest('{owner@acme.example, both@corp.example, owner@globex.example, stranger}'::text[]) p$$,
    'true,false,false,false');
CALL t.is('owner@acme.example', $$SELECT defakto_can('owner@globex.example', 'user.read', organization => 'globex')$$,
          'false');
CALL t.is('owner@acme.example', $$SELECT defakto_can('owner@globex.example', 'user.read', t.id('research'))$$, 'false');
CALL t.is('both@corp.example in acme', $$SELECT defakto_can('both@corp.example', 'user.read', NULL, t.org('globex'))$$,
          'false');

-- Without role_assignment.read it asks only about itself.
CALL t.does('superuser', $$SELECT defakto.set_minimum_role('role_assignment.read', 'operator')$$, '');
CALL t.is('lead@acme.example', $$SELECT defakto_can(' LEAD@acme.example', 'cluster.create', 'payments')$$, 'true');
CALL t.is('lead@acme.example', $$SELECT defakto_can('owner@acme.example', 'user.read')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto_can('stranger', 'user.read')$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto_can('owner@acme.example', 'user.read')$$, 'true');
CALL t.is('stranger', $$SELECT defakto_can('stranger', 'user.read')$$, 'false');
CALL t.is('stranger', $$SELECT defakto_can('owner@acme.example', 'user.read')$$, '42501');

-- defakto_require is for whoever is acting, and says what is missing.
CALL t.is('lead@acme.example', $$SELECT defakto_require('cluster.create', t.id('payments'))$$, '');
CALL t.is('lead@acme.example', $$SELECT defakto_require('cluster.create', t.id('webapp'))$$,
    '42501 | permission denied for action "cluster.create" in realm "acme.example/webapp" | '
    '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('manager@acme.example', $$SELECT defakto_require('realm.delete', 'payments')$$,
    '42501 | permission denied for action "realm.delete" in realm "acme.example/payments" | '
    '"manager@acme.example" is a Manager. | It needs Administrator or above.');
CALL t.is('admin@acme.example', $$SELECT defakto_require('user.delete')$$,
    '42501 | permission denied for action "user.delete" | "admin@acme.example" is an Administrator. | It needs Owner.');
CALL t.is('owner@acme.example', $$SELECT defakto_require('cluster.read', 'research')$$,
    '42501 | permission denied for action "cluster.read" in realm "research" | '
    'Realm "research" does not exist in this organization, or is hidden.');
CALL t.same(t.run('owner@acme.example', $$SELECT defakto_require('cluster.read', t.id('research'))$$, words => true),
    replace(t.run('owner@acme.example', $$SELECT defakto_require('cluster.read', t.id('missing'))$$, words => true),
            t.id('missing')::text, t.id('research')::text));
CALL t.is('stranger', $$SELECT defakto_require('cluster.read')$$,
    '42501 | permission denied for action "cluster.read" | "stranger" is not a member of any organization.');
CALL t.is('nobody', $$SELECT defakto_require('cluster.read')$$,
    '42501 | permission denied for action "cluster.read" | No principal is acting. | '
    'Call defakto.act_as() in the same transaction.');
CALL t.is('role regress_outsider', $$SELECT defakto_require('cluster.read')$$, '42501');
CALL t.is('system', $$SELECT defakto_require('user.delete')$$, '');

-- defakto_realms is never NULL, and follows realms as they come and go.
CALL t.is('lead@acme.example', $$SELECT defakto_realms('cluster.create') = ARRAY[t.id('payments')]$$, 'true');
CALL t.is('auditor@acme.example', $$SELECT defakto_realms('cluster.create')$$, '{}');
CALL t.is('stranger', $$SELECT defakto_realms('cluster.read')$$, '{}');
CALL t.is('nobody', $$SELECT defakto_realms('cluster.read')$$, '{}');
CALL t.is('operator@acme.example', $$SELECT cardinality(defakto_realms('cluster.create'))$$, '2');
CALL t.does('admin@acme.example', $$INSERT INTO defakto.trust_domains (id, name) VALUES (t.id('eu'), 'eu.acme.example')$$,
            '1 rows');
CALL t.does('admin@acme.example', $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('eu'), 'payments')$$,
            '1 rows');
CALL t.is('operator@acme.example', $$SELECT cardinality(defakto_realms('cluster.create'))$$, '3');

-- The bare name "payments" is ambiguous now.
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', 'payments')$$,
    '22023 | realm name "payments" is ambiguous | More than one trust domain has a realm of that name. | '
    'Spell it out as "trust-domain/payments", or pass its id.');
CALL t.is('lead@acme.example', $$SELECT defakto_require('cluster.create', 'payments')$$, '22023');
CALL t.is('lead@acme.example', $$SELECT defakto.realm_id('payments')$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'payments')$$, '22023');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', domain || '/payments')
    FROM unnest('{acme.example, eu.acme.example}'::text[]) domain$$, 'true,false');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.trust_domains WHERE id = t.id('eu')$$, '1 rows');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', 'payments')$$, 'true');
\i test/teardown.sql
