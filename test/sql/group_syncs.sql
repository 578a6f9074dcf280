-- A sync replaces only the memberships that its own source made.
\i test/fixture.sql
SELECT count(defakto.create_group(name, external_id => 'dir-' || name, organization => organization))
FROM unnest('{a, b, c}'::text[]) name, unnest('{acme, globex}'::text[]) organization \gset
SELECT defakto.add_to_group('both@corp.example', 'c', 'acme') \gset
CREATE VIEW t.memberships AS
SELECT string_agg(concat_ws(' ', o.name || '/' || g.name, m.source), ', ' ORDER BY o.name, g.name, m.source) AS list
FROM defakto.group_members m JOIN defakto.groups g ON g.id = group_id JOIN defakto.organizations o ON o.id = g.organization_id;
\set list 'TABLE t.memberships'

CALL t.does('system', $$SELECT defakto.sync_groups('Both@corp.example', '{dir-a, dir-c, unknown}', 'hr')$$, '');
CALL t.does('system', $$SELECT defakto.sync_groups('both@corp.example', '{dir-a}', 'it', 'acme')$$, '');
CALL t.is('superuser', :'list', 'acme/a hr, acme/a it, acme/c hr, acme/c, globex/a hr, globex/c hr');
CALL t.does('system', $$SELECT defakto.sync_groups('both@corp.example', '{dir-b}', 'hr', 'acme')$$, '');
CALL t.is('superuser', :'list', 'acme/a it, acme/b hr, acme/c, globex/a hr, globex/c hr');
CALL t.does('system', $$SELECT defakto.sync_groups('both@corp.example', '{}', 'hr')$$, '');
CALL t.is('superuser', :'list', 'acme/a it, acme/c');

-- What a source gave under an external id ends with that id.
CALL t.does('admin@acme.example', $$SELECT defakto.update_group('a', external_id => 'other')$$, '');
CALL t.is('superuser', :'list', 'acme/c');

-- A token older than the last sync is ignored, and one as old only removes.
\set token 'SELECT defakto._sync_token_groups(''auditor@acme.example'', %L, ''sso'', to_timestamp(%s), NULL)'
CALL t.does('superuser', format(:'token', '{dir-b}', 100), '');
CALL t.does('superuser', format(:'token', '{dir-c}', 99), '');
CALL t.is('superuser', :'list', 'acme/b sso, acme/c');
CALL t.does('superuser', format(:'token', '{dir-c}', 100), '');
CALL t.is('superuser', :'list', 'acme/c');
CALL t.does('superuser', format(:'token', '{dir-c}', 101), '');
CALL t.is('superuser', :'list', 'acme/c sso, acme/c');

-- For the system, and a role granted EXECUTE while no principal is acting.
\set sync 'SELECT defakto.sync_groups(''lead@acme.example'', ''{dir-b}'', ''hr'')'
CALL t.is('nobody', :'sync', '42501');
CALL t.is('nobody', format(:'token', '{dir-b}', 200), '42501');
GRANT EXECUTE ON FUNCTION defakto.sync_groups TO regress_gateway;
CALL t.is('nobody', :'sync', '');
CALL t.is('owner@acme.example', :'sync', '42501');
CALL t.is('system', $$SELECT defakto.sync_groups('stranger@corp.example', '{}', 'hr')$$, '22023');
CALL t.is('system', $$SELECT defakto.sync_groups('lead@acme.example', NULL, 'hr')$$, '22023');
CALL t.is('system', $$SELECT defakto.sync_groups('lead@acme.example', '{NULL}', 'hr')$$, '22023');
CALL t.is('system', $$SELECT defakto.sync_groups('lead@acme.example', '{}', NULL)$$, '22023');

\i test/teardown.sql
