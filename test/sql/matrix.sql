\i test/fixture.sql
-- Every action against every built-in role. The answers are written out here, apart from the
-- product's data: a mark each for Auditor, Operator, Manager, Administrator and Owner, then one for
-- what Realm Admin gives in its realm.
CREATE TABLE t.answers AS
SELECT resource || '.' || verb AS action, marks
FROM (VALUES
    ('xxxxx .', 'audit_log',           'read'),
    ('xxxxx .', 'cicd_profile',        'read'),
    ('.xxxx .', 'cicd_profile',        'create delete link unlink'),
    ('xxxxx x', 'cluster',             'read'),
    ('.xxxx x', 'cluster',             'create update delete'),
    ('xxxxx x', 'cluster_config',      'read'),
    ('.xxxx x', 'cluster_config',      'update'),
    ('xxxxx x', 'cluster_version',     'read'),
    ('.xxxx x', 'cluster_version',     'create activate deactivate delete'),
    ('xxxxx x', 'config',              'diff'),
    ('xxxxx .', 'deployment',          'read'),
    ('...xx .', 'deployment',          'delete'),
    ('xxxxx .', 'deployment_config',   'read'),
    ('...xx .', 'deployment_config',   'update'),
    ('xxxxx .', 'developer_policy',    'read'),
    ('...xx .', 'developer_policy',    'create update delete enable disable'),
    ('xxxxx .', 'federation_link',     'read'),
    ('.xxxx .', 'federation_link',     'refresh'),
    ('...xx .', 'federation_link',     'create delete'),
    ('....x .', 'invitation',          'read create renew delete'),
    ('..xxx .', 'key_set',             'prepare activate taint remove'),
    ('...xx .', 'oidc_config',         'read create update delete'),
    ('xxxxx .', 'organization',        'read'),
    ('...xx .', 'organization',        'update'),
    ('xxxxx .', 'organization_config', 'read'),
    ('...xx .', 'organization_config', 'update'),
    ('xxxxx x', 'realm',               'read'),
    ('...xx .', 'realm',               'create delete'),
    ('xxxxx .', 'role',                'read'),
    ('...xx .', 'role',                'create update delete'),
    ('xxxxx .', 'role_assignment',     'read'),
    ('...xx .', 'role_assignment',     'create delete'),
    ('xxxxx .', 'service_account',     'read describe create manage_own'),
    ('...xx .', 'service_account',     'update delete'),
    ('xxxxx .', 'trust_domain',        'read describe'),
    ('...xx .', 'trust_domain',        'create register update delete'),
    ('xxxxx .', 'trust_domain_config', 'read'),
    ('...xx .', 'trust_domain_config', 'update'),
    ('xxxxx .', 'trust_domain_key',    'read'),
    ('..xxx .', 'trust_domain_key',    'create enable disable delete'),
    ('xxxxx .', 'unified_access',      'read'),
    ('xxxxx .', 'user',                'read'),
    ('....x .', 'user',                'change_role delete'),
    ('xxxxx x', 'workload',            'read')
) a (marks, resource, verbs), string_to_table(verbs, ' ') verb;

-- confined@ has Realm Admin on an organization role with no actions, so that no read is an Auditor's.
SET ROLE regress_system;
DO $$ BEGIN
    PERFORM defakto.create_role('nothing', '{}', organization => 'acme');
    PERFORM defakto.add_user('confined@acme.example', 'nothing', 'acme');
    PERFORM defakto.assign_realm_role('confined@acme.example', 'payments', organization => 'acme');
END $$;
RESET ROLE;

CREATE TABLE t.cases AS
SELECT who, action, realm,
       realm IS DISTINCT FROM 'research'
       AND (substr(marks, mark, 1) = 'x' OR realm = admin_of AND right(marks, 1) = 'x') IS TRUE AS allowed
FROM t.answers, unnest('{payments, webapp, research, NULL}'::text[]) realm, (VALUES
    ('auditor@acme.example', 1, NULL), ('operator@acme.example', 2, NULL), ('manager@acme.example', 3, NULL),
    ('admin@acme.example', 4, NULL), ('owner@acme.example', 5, NULL),
    ('lead@acme.example', 1, 'payments'), ('confined@acme.example', NULL, 'payments')) p (who, mark, admin_of);
GRANT SELECT ON t.answers, t.cases TO PUBLIC;
CALL t.is('nobody', $$SELECT count(DISTINCT action) || ' ' || count(*) FROM t.cases$$, '82 2296');

-- Each query lists the cases that it gets wrong. A gateway asks, by name and by id:
CALL t.is('nobody', $$SELECT c::text FROM t.cases c
                      WHERE defakto_can(who, action, realm) IS DISTINCT FROM allowed$$, '');
CALL t.is('nobody', $$SELECT c::text FROM t.cases c
                      WHERE defakto_can(who, action, t.id(realm), t.org('acme')) IS DISTINCT FROM allowed$$, '');

-- Each principal asks about itself:
SELECT who, wrong FROM (SELECT DISTINCT who FROM t.cases) p, t.run(who, $$
    SELECT c::text FROM t.cases c
    WHERE who = defakto_principal()
      AND (defakto_can(who, action, realm) IS DISTINCT FROM allowed
           OR realm IS NOT NULL AND (t.id(realm) = ANY (defakto_realms(action))) IS DISTINCT FROM allowed)$$) wrong
WHERE wrong <> '';
SELECT * FROM t.cases
WHERE t.run(who, format('SELECT defakto_require(%L, %L::text)', action, realm))
      <> CASE WHEN allowed THEN '' ELSE '42501' END;

-- The view shows the same table, and no other action.
CALL t.is('auditor@acme.example', $$
    SELECT action FROM t.answers FULL JOIN defakto.permission_matrix USING (action)
    WHERE translate(concat(auditor, operator, manager, administrator, owner, ' ', realm_admin), 'tf', 'x.')
          IS DISTINCT FROM marks$$, '');
CALL t.is('auditor@acme.example', $$SELECT DISTINCT basis FROM defakto.permission_matrix ORDER BY 1$$,
          'chosen,documented,reported');
CALL t.is('nobody', $$SELECT action FROM defakto.permission_matrix$$, '');
CALL t.is('role regress_outsider', $$SELECT action FROM defakto.permission_matrix$$, '42501');
\i test/teardown.sql
