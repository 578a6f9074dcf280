-- Each change that defakto.apply makes needs what its own function needs, and is audited alike.
\i test/fixture.sql
\i test/apply.sql
\set newcomer '{"users": {"new@acme.example": {"role": "operator"}}}'

-- It is for the system, and for roles granted EXECUTE. What is behind it is for nobody.
CALL t.is('owner@acme.example', t.in_org('acme', :'newcomer'), '42501 | permission denied for function apply');
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_gateway, regress_outsider;
GRANT USAGE ON SCHEMA defakto TO regress_outsider;
CALL t.is('system', $$SELECT defakto._apply('{}', false, false, 10, '{}')$$, '42501');
CALL t.is('system', $$SELECT defakto._run_as(10, 'SELECT 1')$$, '42501');

-- The grant alone gives nothing, in a dry run or a real one. Nor does acting for an Owner give more than an organization.
CALL t.applies('superuser', '{"actions": {"data.read": {"minimum_role": "auditor"}}}', 1);
CREATE TABLE t.beyond (document jsonb, needs text);
INSERT INTO t.beyond VALUES
    ('{"actions": {"data.create": {"minimum_role": "auditor"}}}', 'superuser'),
    ('{"actions": {"user.delete": {"minimum_role": "auditor"}}}', 'superuser'),
    ('{"actions": {"data.read": {"realm_admin": true}}}', 'superuser'),
    ('{"actions": {"data.read": null}}', 'superuser'),
    ('{"db_roles": {"regress_outsider": {"kind": "gateway"}}}', 'superuser'),
    ('{"db_roles": {"regress_gateway": null}}', 'superuser'),
    ('{"organizations": {"new": {"owner": "owner@acme.example"}}}', 'system'),
    ('{"organizations": {"new": {"owner": "owner@acme.example", "key": "1"}}}', 'system'),
    ('{"organizations": {"acme": {"key": "1"}}}', 'system'),
    ('{"organizations": {"acme": {"realms": {"payments": {"key": "1"}}}}}', 'system'),
    ('{"organizations": {"acme": null}}', 'system'),
    ('{"organizations": {"globex": {"users": {"new@acme.example": {"role": "auditor"}}}}}', 'system');
SELECT who, document FROM t.beyond, unnest('{false, true}'::boolean[]) dry_run,
    unnest('{superuser, system, owner@acme.example, nobody, role regress_outsider}'::text[]) who
WHERE t.run(who, t.apply(document, dry_run => dry_run), keep => false)
      !~ CASE WHEN who IN ('superuser', needs) THEN '^(create|update|delete) ' ELSE '^42501$' END;

-- Nor does a superuser's session lend its rights to a function of such a role.
CREATE FUNCTION t.on_behalf(document jsonb) RETURNS bigint LANGUAGE sql SECURITY DEFINER
RETURN (SELECT count(*) FROM defakto.apply(document));
ALTER FUNCTION t.on_behalf OWNER TO regress_outsider;
SELECT document FROM t.beyond
WHERE NOT document @? '$.organizations.globex' AND t.run('superuser', format('SELECT t.on_behalf(%L)', document), keep => false) <> '42501';

-- It is the function's owner that needs the grant, as for a trigger, and the principal that needs the action.
REVOKE EXECUTE ON FUNCTION defakto.apply FROM regress_gateway;
CALL t.is('owner@acme.example', format($$SELECT t.on_behalf('{"organizations": {"acme": %s}}')$$, :'newcomer'), '1');
CALL t.is('auditor@acme.example', format($$SELECT t.on_behalf('{"organizations": {"acme": %s}}')$$, :'newcomer'), '42501');
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_gateway;

-- With nobody acting, the grants of add_user and create_organization count as they do elsewhere.
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_outsider;
CALL t.is('role regress_outsider', t.in_org('new', '{"owner": "a@new.example"}'), 'create organizations.new,create users."a@new.example"');
CALL t.is('role regress_outsider', t.in_org('new', '{"owner": "a@new.example", "key": "1"}'), '42501');
CALL t.is('role regress_outsider', t.in_org('acme', :'newcomer'), '42501');
GRANT EXECUTE ON FUNCTION defakto.add_user TO regress_outsider;
CALL t.is('role regress_outsider', t.in_org('acme', :'newcomer'), 'create users."new@acme.example"');
SELECT entry FROM unnest('{"{\"users\": {\"lead@acme.example\": null}}", "{\"owner\": \"lead@acme.example\"}", "{\"key\": \"1\"}",
                           "{\"realms\": {\"x\": {}}}", "{\"roles\": {\"x\": {}}}", "{\"trust_domains\": {\"x\": {}}}"}'::jsonb[]) entry
WHERE t.run('role regress_outsider', t.in_org('acme', entry), keep => false) <> '42501';

-- A principal gets from apply what it gets from the function, or from the statement.
CREATE TABLE t.twins (entry jsonb, statement text);
INSERT INTO t.twins VALUES
    (:'newcomer', $$SELECT defakto.invite_user('new@acme.example', 'operator')$$),
    ('{"owner": "new@acme.example"}', $$SELECT defakto.invite_user('new@acme.example', 'owner')$$),
    ('{"users": {"both@corp.example": {"role": "manager"}}}', $$SELECT defakto.set_role('both@corp.example', 'manager')$$),
    ('{"users": {"both@corp.example": {"role": "owner"}}}', $$SELECT defakto.set_role('both@corp.example', 'owner')$$),
    ('{"users": {"both@corp.example": null}}', $$SELECT defakto.delete_user('both@corp.example')$$),
    ('{"users": {"both@corp.example": {"realms": {"webapp": ["realm_admin"]}}}}', $$SELECT defakto.assign_realm_role('both@corp.example', 'webapp')$$),
    ('{"users": {"lead@acme.example": {"realms": null}}}', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments')$$),
    ('{"roles": {"x": {"actions": ["cluster.read"]}}}', $$SELECT defakto.create_role('x', '{cluster.read}')$$),
    ('{"roles": {"x": {"inherits": "owner"}}}', $$SELECT defakto.create_role('x', '{}', inherits => 'owner')$$),
    ('{"service_accounts": {"x": {"role": "manager"}}}', $$SELECT defakto.create_service_account('x', 'manager')$$),
    ('{"realms": {"x": {"key": "9"}}}', $$SELECT defakto.create_realm('x', '9')$$),
    ('{"realms": {"spare": null}}', $$DELETE FROM defakto.realms WHERE name = 'spare'$$),
    ('{"trust_domains": {"x": {}}}', $$INSERT INTO defakto.trust_domains (name) VALUES ('x')$$),
    ('{"trust_domains": {"x": {"self_hosted": true}}}', $$INSERT INTO defakto.trust_domains (name, self_hosted) VALUES ('x', true)$$);
CALL t.does('system', t.in_org('acme', '{"realms": {"spare": {}}}'), 'create realms.spare');
SELECT entry, string_agg(name, ' ' ORDER BY name) FILTER (WHERE applied) AS allowed, bool_and(applied = called) AS alike
FROM t.twins, unnest('{owner, admin, manager, operator, auditor}'::text[]) name,
     LATERAL (SELECT t.run(name || '@acme.example', t.in_org('acme', entry), keep => false) ~ '^(create|update|delete) ',
                     t.run(name || '@acme.example', statement, keep => false) <> '42501') r (applied, called)
GROUP BY entry ORDER BY entry::text;
CALL t.is('admin@acme.example', t.in_org('acme', '{"users": {"owner@acme.example": null}}'), '42501');
CALL t.is('auditor@acme.example', t.in_org('acme', :'newcomer', dry_run => true), '42501');

-- Another organization looks the same whether or not it exists.
CALL t.is('owner@acme.example', t.in_org('globex', '{}'), '42501 | permission denied for organization "globex" | "owner@acme.example" is not acting in it.');
CALL t.is('owner@acme.example', t.in_org('none', 'null'), '42501 | permission denied for organization "none" | "owner@acme.example" is not acting in it.');

-- Who may not read a section cannot find out what it holds by guessing.
CALL t.does('system', t.in_org('acme', '{"roles": {"blind": {}}, "users": {"blind@acme.example": {"role": "blind"}}}'),
    'create roles.blind,create users."blind@acme.example"');
CALL t.is('auditor@acme.example', t.in_org('acme', '{"owner": "owner@acme.example"}'), '');
CALL t.is('blind@acme.example', t.in_org('acme', '{"owner": "owner@acme.example"}'), '42501');
CALL t.is('blind@acme.example', t.in_org('acme', '{"roles": {"none": null}}'), '42501');
CALL t.is('blind@acme.example', t.in_org('acme', '{"realms": {"none": null}}'), '42501');
CALL t.is('blind@acme.example', t.in_org('acme', '{"service_accounts": {"none": null}}'), '42501');

-- An export takes the right to read all of it.
CALL t.is('auditor@acme.example', format($$SELECT defakto.export('acme') = %L$$, defakto.export('acme')), 'true');
SELECT who, call FROM unnest('{blind@acme.example, owner@globex.example, nobody, role regress_outsider}'::text[]) who,
    unnest('{export(), "export(''acme'')"}'::text[]) call
WHERE t.run(who, 'SELECT defakto.' || call) <> '42501';

-- An Owner hands over and steps down in one document: its own change comes last. The log names it.
CALL t.does('owner@acme.example', t.in_org('acme', '{"roles": {"blind": null}, "users": {"blind@acme.example": null,
    "owner@acme.example": {"role": "auditor"}, "zed@acme.example": {"role": "owner", "realms": {"spare": ["realm_admin"]}}}}'),
    'create users."zed@acme.example",delete users."blind@acme.example",update users."owner@acme.example",'
    'create users."zed@acme.example".realms.spare,delete roles.blind');
CALL t.is('system', $$SELECT concat_ws(' ', db_role, action, target) FROM defakto.audit_log
                      WHERE principal = 'owner@acme.example' ORDER BY occurred_at$$,
    'regress_gateway user.add zed@acme.example,regress_gateway user.delete blind@acme.example,'
    'regress_gateway role_assignment.create zed@acme.example,regress_gateway role.delete blind,'
    'regress_gateway user.change_role owner@acme.example');
\i test/teardown.sql
