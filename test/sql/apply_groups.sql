-- The section "groups" of apply and export.
\i test/fixture.sql
\i test/apply.sql
\set owner 'owner@acme.example'
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_gateway;
\set exported 'SELECT defakto.export(''acme'') #> ''{organizations, acme, groups}'''
\set members 'SELECT concat_ws('' '', principal, source) FROM defakto.group_members ORDER BY principal, source'
CALL t.is(:'owner', :'exported', 'NULL');

-- A group may name the users, accounts and roles of the same document.
CALL t.applies(:'owner', '{"organizations": {"acme": {
    "roles": {"support": {"actions": ["cluster.update"]}},
    "service_accounts": {"ci": {"role": "auditor"}},
    "groups": {"On call": {"role": "Support", "external_id": "dir-1", "members": ["Auditor@acme.example", "sa:acme/ci"]},
               "web": {"external_id": "dir-2", "realms": {"webapp": ["realm_admin"]}, "members": {"lead@acme.example": {}}}}}}}', 8);
CALL t.is('nobody', $$SELECT defakto_can('auditor@acme.example', 'cluster.update') AND defakto_can('lead@acme.example', 'cluster.create', 'webapp')$$, 'true');

-- An export leaves out what syncs made, and applying it changes nothing, even with prune.
SELECT count(defakto.sync_groups(name, '{dir-1}', 'hr')) FROM unnest('{auditor@acme.example, operator@acme.example}'::text[]) name \gset
CALL t.is('auditor@acme.example', :'exported', '{
    "On call": {"role": "support", "external_id": "dir-1", "members": ["auditor@acme.example", "sa:acme/ci"]},
    "web": {"role": null, "external_id": "dir-2", "members": ["lead@acme.example"], "realms": {"webapp": ["realm_admin"]}}}'::jsonb::text);
SELECT defakto.export('acme') AS document \gset
CALL t.is(:'owner', t.apply(:'document', prune => true), '');

-- What is left out stays, unless it is pruned. Null removes.
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"On call": {"members": []}}}'), '');
CALL t.is(:'owner', t.in_org('acme', '{"users": {}}'), '');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": null, "none": null}}'), 'delete groups.web');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": {}}}', prune => true),
    'delete groups."On call",delete groups.web.realms.webapp,delete groups.web.members."lead@acme.example"');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"On call": {"members": {"sa:acme/ci": null, "operator@acme.example": null}}}}'),
    'delete groups."On call".members."sa:acme/ci"');
CALL t.applies(:'owner', '{"organizations": {"acme": {"groups": {"On call": {"role": null, "members": null}}}}}', 3);
CALL t.is('superuser', :'members', 'auditor@acme.example hr,lead@acme.example,operator@acme.example hr');

-- External ids can be swapped, and an export puts everything back.
CALL t.applies(:'owner', '{"organizations": {"acme": {"groups": {"On call": {"external_id": "dir-2"}, "web": {"external_id": "dir-1"}}}}}', 4);
CALL t.applies(:'owner', :'document', 6);
CALL t.is(:'owner', format($$SELECT defakto.export('acme') = %L$$, :'document'), 'true');

-- Each step takes the rights of its call, and a document that changes nothing tells nothing to who may not read.
CALL t.is('admin@acme.example', t.in_org('acme', '{"groups": {"web": {"members": ["auditor@acme.example"]}}}'),
    'create groups.web.members."auditor@acme.example"');
SELECT entry FROM unnest('{"{\"role\": null}", "{\"members\": null}", "{\"members\": [\"admin@acme.example\"]}", "null"}'::jsonb[]) entry
WHERE t.run('admin@acme.example', t.in_org('acme', jsonb_build_object('groups', jsonb_build_object('On call', entry))), keep => false) <> '42501';
CALL t.is('auditor@acme.example', t.in_org('acme', '{"groups": {"web": {"members": null}}}'), '42501');
SELECT defakto.add_user('blind@acme.example', 'support', 'acme') \gset
CALL t.is('blind@acme.example', t.in_org('acme', '{"groups": {"web": {}}}'), '42501');
CALL t.is('owner@globex.example', t.in_org('acme', '{"groups": {"web": {}}}'), '42501');

-- Whoever has their rights from a group leaves it last.
CALL t.applies(:'owner', '{"organizations": {"acme": {"roles": {"all": {"inherits": "owner"}},
    "groups": {"admins": {"role": "all", "members": ["blind@acme.example"]}}}}}', 3);
CALL t.is('blind@acme.example', t.in_org('acme', '{"groups": {"admins": {"members": null}, "web": {"members": null}}}'),
    'delete groups.admins.members."blind@acme.example",delete groups.web.members."lead@acme.example"');
CALL t.is('blind@acme.example', t.in_org('acme', '{"groups": {"admins": null, "new": {}}}'), 'delete groups.admins,create groups.new');

-- Bad input.
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": {"role": "owner"}}}'), '23514');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"new": {"external_id": "dir-1"}}}'), '23505');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": {"members": ["stranger@corp.example"]}}}'), '22023');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": {"members": {"Lead@acme.example": null, "lead@acme.example": {}}}}}'), '22023');
CALL t.is(:'owner', t.in_org('acme', '{"groups": {"web": {"members": [1]}}}'), '22023');

\i test/teardown.sql
