-- defakto.apply and defakto.export, for organizations and what is in them.
\i test/fixture.sql
\i test/apply.sql

-- A new organization, whole. Roles inherit from later ones, and users hold what the document makes.
\set initech '{"organizations": {"Initech": {"key": "42", "realms": {"payments": {"key": "7"}, "web": {}}, "roles": {"a": {"inherits": "B"}, "b": {"inherits": "auditor", "actions": ["Cluster.Create"]}, "responder": {"scope": "realm", "actions": ["cluster.read"]}}, "service_accounts": {"ci": {"role": "operator", "realms": {"web": ["Realm Admin"]}}}, "users": {"Boss@initech.example": {"role": "owner"}, "gone@initech.example": null, "lead@initech.example": {"role": "a", "realms": {"key:7": ["realm_admin", {"role": "responder", "expires_at": "2999-01-01T01:00:00+01:00"}]}}}}}}'
SELECT * FROM defakto.apply(:'initech', dry_run => true);
CALL t.is('system', $$SELECT count(*) FROM defakto.organizations WHERE name = 'initech'$$, '0');
CALL t.is('system', $$SELECT count(*) FROM defakto.audit_log WHERE target = 'initech'$$, '0');
CALL t.applies('system', :'initech', 12);
CALL t.is('system', $$SELECT defakto_can('lead@initech.example', 'cluster.delete', r, 'key:42') FROM unnest('{payments, web}'::text[]) r$$, 'true,false');
CALL t.is('system', $$SELECT defakto_can('sa:initech/ci', 'cluster.create')$$, 'true');
SELECT jsonb_pretty(defakto.export('key:42'));

-- An export changes nothing, pruned or not, and rebuilds its organization.
CALL t.is('system', $$SELECT count(*) FROM defakto.organizations, defakto.apply(defakto.export(name), prune => true)$$, '0');
INSERT INTO defakto.trust_domains (organization_id, name, self_hosted) VALUES (t.org('initech'), 'eu.initech.example', true);
CALL t.does('system', $$SELECT defakto.create_realm('web', NULL, 'eu.initech.example', 'initech') IS NULL$$, 'false');
SELECT defakto.export('initech') AS exported \gset
CALL t.applies('system', '{"organizations": {"key:42": null}}', 1);
CALL t.applies('system', :'exported', 15);
CALL t.same((defakto.export('initech') = :'exported')::text, 'true');
CALL t.is('system', t.in_org('initech', '{"realms": {"web": {}}}'),
    '22023 | realm name "web" is ambiguous, at organizations.initech.realms.web | Spell it out as "trust-domain/web", or pass its id.');
CALL t.is('system', t.in_org('initech', '{"realms": {"web": {"trust_domain": "initech"}}}'), '');
CALL t.is('system', t.in_org('initech', '{"trust_domains": {"initech": {"self_hosted": true}}}'), '23514');
CALL t.is('system', t.in_org('initech', '{"trust_domains": {"eu.initech.example": null}}'), 'delete trust_domains."eu.initech.example"');

-- What is left out stays, null removes, and prune removes what a given section leaves out.
CALL t.is('system', t.in_org('initech', '{}', prune => true), '');
CALL t.is('system', t.in_org('initech', '{"owner": "boss@initech.example", "realms": {}, "service_accounts": {}}', prune => true), '');
CALL t.is('system', t.in_org('initech', '{"roles": {"b": {}}, "users": {"lead@initech.example": {"realms": {"payments": []}}}}'), '');
CALL t.is('system', t.in_org('initech', '{"roles": {}, "users": {"boss@initech.example": {}}}', prune => true),
    'delete users."lead@initech.example",delete roles.a,delete roles.b,delete roles.responder');
CALL t.is('system', t.in_org('initech', '{"users": {"boss@initech.example": {}, "lead@initech.example": {}}}', prune => true),
    'delete users."lead@initech.example".realms."initech/payments",delete users."lead@initech.example".realms."initech/payments"');
CALL t.is('system', t.in_org('initech', '{"roles": {}}', prune => true), '23503');
CALL t.is('system', t.in_org('initech', '{"roles": {"auditor": null}}'), '42501');
CALL t.is('system', t.in_org('initech', '{"service_accounts": {"sa:initech/ci": null, "none": null}}'), 'delete service_accounts."sa:initech/ci"');
CALL t.is('system', t.in_org('initech', '{"realms": {"payments": null, "none": null}, "users": {"lead@initech.example": {"realms": {"payments": null}}}}'),
    'delete realms.payments');
CALL t.is('system', t.in_org('acme', '{"users": {"lead@acme.example": {"realms": null}}}'), 'delete users."lead@acme.example".realms.payments');
CALL t.is('system', t.in_org('acme', '{"users": {"lead@acme.example": {"realms": {"payments": null, "webapp": null}}}}'),
    'delete users."lead@acme.example".realms.payments');
CALL t.is('system', t.in_org('acme', '{"users": {"lead@acme.example": {"realms": {"payments": {"realm_admin": null}, "webapp": {"realm_admin": {}}}}}}'),
    'delete users."lead@acme.example".realms.payments,create users."lead@acme.example".realms.webapp');

-- Inheritance may be turned round, but not closed. A scope and a key are set once.
CALL t.is('system', t.in_org('initech', '{"roles": {"b": {"inherits": "a"}, "a": {"inherits": null}}}'), 'update roles.a,update roles.b');
CALL t.is('system', t.in_org('initech', '{"roles": {"b": {"inherits": "a"}}}'),
    '22023 | role "b" would inherit from itself, at organizations.initech.roles.b.inherits');
CALL t.is('system', t.in_org('initech', '{"roles": {"b": {"scope": "realm"}}}'), '23514');
CALL t.is('system', t.in_org('initech', '{"key": "43"}'), '23514');
CALL t.is('system', t.in_org('initech', '{"realms": {"payments": {"key": null}}}'), '23514');
CALL t.is('system', t.in_org('acme', '{"key": "1", "realms": {"payments": {"key": "2"}}}'), 'update key,update realms.payments.key');

-- An expiry is set, kept and lifted. One that has passed means that the role is not held.
CREATE FUNCTION t.lead_has(roles text) RETURNS text LANGUAGE sql
RETURN t.in_org('acme', format('{"users": {"lead@acme.example": {"realms": {"payments": %s}}}}', roles)::jsonb);
CALL t.does('system', t.lead_has('[{"expires_at": "2999-01-01"}]'), 'update users."lead@acme.example".realms.payments');
SET TimeZone = 'Asia/Tokyo';
CALL t.is('system', t.lead_has('[{"expires_at": "2999-01-01"}]'), '');
CALL t.is('system', t.lead_has('[{"expires_at": "2999-01-01T09:00+09"}]'), '');
RESET TimeZone;
CALL t.is('system', t.lead_has('{"realm_admin": {}}'), '');
CALL t.is('system', t.lead_has('["realm_admin"]'), 'update users."lead@acme.example".realms.payments');
CALL t.does('system', t.lead_has('[{"expires_at": "2001-01-01"}]'), 'delete users."lead@acme.example".realms.payments');
CALL t.is('system', t.lead_has('[{"expires_at": "2001-01-01"}]'), '');
CALL t.does('system', t.lead_has('[{"expires_at": "infinity"}]'), 'create users."lead@acme.example".realms.payments');
CALL t.is('system', t.lead_has('["realm_admin"]'), '');

-- Owners are swapped in one document, whichever name comes first, and there is always one.
CALL t.is('system', t.in_org('acme', '{"users": {"owner@acme.example": null, "zed@acme.example": {"role": "owner"}}}'),
    'create users."zed@acme.example",delete users."owner@acme.example"');
CALL t.is('system', t.in_org('acme', '{"owner": "admin@acme.example", "users": {"owner@acme.example": {"role": "auditor"}}}'),
    'update owner,update users."owner@acme.example"');
CALL t.is('system', t.in_org('acme', '{"users": {}}', prune => true), '23514');

-- A mistake changes nothing, and says where it is.
CALL t.is('system', $$SELECT * FROM defakto.apply('{"organisations": {}}')$$, '22023');
CALL t.is('system', t.in_org('acme', '{"users": {"a@acme.example": {"rol": "owner"}}}'),
    '22023 | unknown field "rol", at organizations.acme.users."a@acme.example".rol | The fields here are: realms, role. | Perhaps you meant "role".');
CALL t.is('system', t.in_org('acme', '{"users.*": {}}'), '22023');
CALL t.is('system', t.in_org('acme', '{"key": 42}'),
    '22023 | expected string or null but found number, at organizations.acme.key | Put it in double quotes.');
CALL t.is('system', t.in_org('acme', '{"users": null}'), '22023 | expected object but found null, at organizations.acme.users');
CALL t.is('system', t.in_org('acme', '{"roles": {"x": {"actions": ["cluster.read", null]}}}'),
    '22023 | expected string but found null, at organizations.acme.roles.x.actions[1]');
CALL t.is('system', $$SELECT * FROM defakto.apply('[]')$$, '22023 | expected object but found array, at the top of the document');
CALL t.is('system', t.lead_has('[{"expires_at": "tomorrow"}]'),
    '22023 | invalid time "tomorrow", at organizations.acme.users."lead@acme.example".realms.payments[0].expires_at | Write it as 2030-01-31T18:00:00Z.');
CALL t.is('system', t.lead_has('[{"expires_at": "2999-02-30"}]'), '22023');
CALL t.does('system', t.in_org('acme', '{"realms": {"new": {}}, "users": {"a@acme.example": {"role": "ownr"}}}'),
    '22023 | unknown role "ownr", at organizations.acme.users."a@acme.example"');
CALL t.is('system', $$SELECT count(*) FROM defakto.realms WHERE name = 'new'$$, '0');
CALL t.is('system', t.in_org('acme', '{"users": {"a@acme.example": {}}}'), '22023 | role must not be null, at organizations.acme.users."a@acme.example"');
CALL t.is('system', t.in_org('acme', '{"users": {"lead@acme.example": {"realms": {"research": ["realm_admin"]}}}}'),
    '22023 | unknown realm "research", at organizations.acme.users."lead@acme.example".realms.research | Name it as "trust-domain/realm", by its bare name, or by its id.');
CALL t.is('system', t.in_org('acne', '{}'),
    '22023 | unknown organization "acne", at organizations.acne | To create it, list it under its name, with a user whose role is "owner".');
CALL t.is('system', $$SELECT * FROM defakto.apply(NULL)$$, '22023 | document must not be null');
CALL t.is('system', $$SELECT * FROM defakto.apply('{}', dry_run => NULL)$$, '22023 | dry_run must not be null');

-- Two spellings of one thing are refused, since their order would matter.
CALL t.is('system', t.in_org('acme', '{"users": {"Lead@acme.example": null, "lead@acme.example": {}}}'),
    '22023 | "lead@acme.example" is given twice, at organizations.acme.users."lead@acme.example" | Merge the two entries.');
CALL t.is('system', $$SELECT * FROM defakto.apply('{"organizations": {"initech": {}, "key:42": null}}')$$, '22023');
CALL t.is('system', t.in_org('initech', '{"realms": {"payments": {}, "key:7": null}}'), '22023');
CALL t.is('system', t.in_org('initech', '{"service_accounts": {"ci": {}, "sa:initech/ci": null}}'), '22023');
CALL t.is('system', t.in_org('initech', '{"users": {"lead@initech.example": {"realms": {"payments": null, "key:7": ["responder"]}}}}'), '22023');
CALL t.is('system', t.lead_has('["realm_admin", {"expires_at": "2999-01-01"}]'), '22023');
CALL t.is('system', t.in_org('acme', '{"owner": "lead@acme.example", "users": {"lead@acme.example": {"role": "auditor"}}}'), '22023');

-- Names stay text.
CALL t.applies('system', $${"organizations": {"acme": {"users": {"o'hara %s \\ \"); --": {"role": "auditor", "realms": {"webapp": ["realm_admin"]}}}}}}$$, 2);
CALL t.is('system', $$SELECT name FROM defakto.users WHERE name LIKE 'o''%'$$, $$o'hara %s \ "); --$$);

-- The rows and index entries that it reads for each user do not grow with their number.
CREATE FUNCTION t.reads(statement text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    query CONSTANT text := $q$SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = 'defakto'::regnamespace$q$;
    before numeric := t.run('superuser', query);
BEGIN
    CALL t.does('system', format('SELECT count(*) >= 300 FROM (%s) changes', statement), 'true');
    RETURN t.run('superuser', query)::numeric - before;
END
$$;
ANALYZE defakto.users, defakto.realm_role_assignments;
SELECT t.reads(t.in_org('globex', jsonb_build_object('users', jsonb_object_agg(
    n || '@globex.example', '{"role": "auditor", "realms": {"research": ["realm_admin"]}}'::jsonb)))) / 300 < 25 AS few_to_add
FROM generate_series(1, 300) n;
SELECT t.reads(t.in_org('globex', '{"users": {"owner@globex.example": {}}}', prune => true)) / 300 < 25 AS few_to_prune;

-- A file is read as editors save it. What it cannot mean is refused, with the place.
CREATE FUNCTION t.read(file bytea) RETURNS text LANGUAGE sql RETURN format('SELECT defakto.read_document(%L)', file);
CALL t.is('nobody', t.read('\xefbbbf' || convert_to(E'{\r\n"é": 1}\r\n', 'UTF8')), '{"é": 1}');
CALL t.is('nobody', t.read('\xfffe2200e9003dd800de22000d000a00'), '"é😀"');
CALL t.is('nobody', t.read('\xfeff002200e90022'), '"é"');
CALL t.is('nobody', t.read(convert_to(E'{\n"é": 1}', 'LATIN1')), '22023 | line 2 of the document is not UTF-8 | Save the file as UTF-8.');
CALL t.is('nobody', t.read(''), '22023 | the document is empty | Check the name of the file.');
SELECT t.run('nobody', t.read(convert_to(E'{"a": 1,\n}', 'UTF8')), words => true) ~ '^22023 .* not JSON .*line 2' AS names_the_line;
CALL t.is('nobody', t.read('{"a": [{"b": {"c": 1}, "b": {"c": 2}}]}'), '22023 | "b" is given twice, at a[0].b | Merge the two entries.');

-- Size and depth come before anything else.
CALL t.is('system', $$SELECT * FROM defakto.apply((repeat('{"a":', 16) || '1' || repeat('}', 16))::jsonb)$$, '22023');
CALL t.is('system', $$SELECT * FROM defakto.apply((repeat('{"a":', 17) || '1' || repeat('}', 17))::jsonb)$$, '54000');
CALL t.is('system', $$SELECT * FROM defakto.apply(jsonb_build_object('a', repeat('x', 32 * 1024 * 1024)))$$,
    '54000 | too many bytes in a document | That would be 33554441, and the limit is 33554432.');
\i test/teardown.sql
