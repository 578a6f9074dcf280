-- A hand-written policy lets through the rows that defakto_can says, however the planner rewrites it.
\i test/fixture.sql
\i test/documents.sql

CREATE TABLE app.plain AS TABLE t.docs;
INSERT INTO app.plain VALUES ('dangling', t.org('acme'), t.id('gone')), ('foreign', t.org('acme'), t.id('research')),
    ('stray', t.org('globex'), t.id('payments')), ('lost', t.id('no organization'), t.id('payments'));
CREATE TABLE app.docs AS TABLE app.plain;
ALTER TABLE app.docs ALTER organization_id SET NOT NULL, ENABLE ROW LEVEL SECURITY;
CREATE INDEX ON app.docs (organization_id, realm_id);
GRANT SELECT, INSERT, UPDATE, DELETE ON app.plain, app.docs TO regress_gateway;
CREATE POLICY own ON app.docs USING (defakto_can(defakto_principal(), 'doc.read', realm_id, organization_id));
\set list 'SELECT title FROM app.docs ORDER BY 1'

CALL t.is('auditor@acme.example', :'list', 'memo,pay,web');
CALL t.is('editor@acme.example', :'list', 'pay,web');
CALL t.is('both@corp.example in globex', :'list', 'lab,note');
CALL t.is('nobody', :'list', '');
CALL t.same((t.run('auditor@acme.example', 'EXPLAIN SELECT * FROM app.docs') LIKE '%defakto_scope_all%')::text, 'true');

CALL t.is('editor@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('webapp'))$$, '1 rows');
CALL t.is('editor@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), NULL)$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('globex'), NULL)$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET realm_id = t.id('research')$$, '42501');
CALL t.is('owner@acme.example', 'DELETE FROM app.docs', '3 rows');
CALL t.is('stranger@acme.example', 'DELETE FROM app.docs', '0 rows');

-- Compares each query on the table under this policy, for each principal and with and without plan
-- variants, with the same query on the plain table under the same condition as a WHERE.
CREATE PROCEDURE t.agrees(condition text) LANGUAGE plpgsql AS $$
DECLARE
    variants text;
    who      text;
    query    text;
    wanted   text;
BEGIN
    condition := replace(condition, 'can(', 'defakto_can(defakto_principal(), ');
    EXECUTE format('ALTER POLICY own ON app.docs USING (%s)', condition);
    FOR variants, who, query IN SELECT * FROM
        unnest('{on, off}'::text[]) v,
        unnest('{owner@acme.example, lead@acme.example, editor@acme.example, both@corp.example in globex,
                 stranger@acme.example, nobody}'::text[]) w,
        unnest(ARRAY[
            'SELECT title FROM %s d ORDER BY 1',
            'SELECT concat(p.title, ''='', d.title) FROM app.plain p LEFT JOIN %s d USING (title) ORDER BY 1',
            'SELECT concat(a.title, ''='', b.title) FROM %1$s a FULL JOIN %1$s b USING (realm_id) ORDER BY 1',
            'SELECT title FROM app.plain p WHERE NOT EXISTS (SELECT FROM %s d WHERE d.title = p.title) ORDER BY 1',
            'SELECT title FROM app.plain WHERE title NOT IN (SELECT title FROM %s d) ORDER BY 1',
            'SELECT title FROM (SELECT * FROM %1$s a UNION ALL SELECT * FROM %1$s b) u WHERE realm_id IS NULL ORDER BY 1']) q
    LOOP
        PERFORM set_config('defakto.plan_variants', variants, true);
        wanted := t.run(who, format(query, format('(SELECT * FROM app.plain WHERE %s)', condition)));
        IF wanted ~ '^[0-9]' OR t.run(who, format(query, 'app.docs')) <> wanted THEN
            RAISE 'FAILED: % as %, variants %: wanted "%"', query, who, variants, wanted;
        END IF;
    END LOOP;
END
$$;

CALL t.agrees($$can('doc.read', realm_id, organization_id)$$);
CALL t.agrees($$can(' Doc.Create ', realm_id, organization_id)$$);
CALL t.agrees($$can('user.read', realm_id, organization_id)$$);
CALL t.agrees($$can('doc.read', NULL::uuid, organization_id)$$);
CALL t.agrees($$can('doc.read', t.id('payments'), organization_id)$$);
CALL t.agrees($$can('doc.read', realm_id::text, organization_id::text)$$);
CALL t.agrees($$can(action => 'doc.create', organization => organization_id, realm => realm_id)$$);
CALL t.agrees($$can('doc.read', organization_id, realm_id)$$);
CALL t.agrees($$NOT can('doc.create', realm_id, organization_id)$$);
CALL t.agrees($$can('doc.create', realm_id, organization_id) IS NOT FALSE$$);
CALL t.agrees($$can('doc.create', realm_id, organization_id) OR title = 'memo'$$);
CALL t.agrees($$can('doc.read', realm_id, organization_id) AND can('doc.delete', realm_id, organization_id)$$);
CALL t.agrees($$can('doc.read', realm_id, organization_id) AND NOT can('doc.create', realm_id, organization_id)$$);

-- A member with a role that is organization-wide, but who may not see realms.
SELECT defakto.update_role('guest', '{user.read, doc.read}', organization => 'acme');
CALL t.agrees($$can('doc.read', realm_id, organization_id)$$);
SELECT defakto.remove_realm_role('editor@acme.example', 'webapp', 'reviser', 'acme');
CALL t.agrees($$can('doc.read', realm_id, organization_id)$$);
CALL t.agrees($$can('user.read', realm_id, organization_id)$$);

-- A NULL organization is the session's, so every organization sees such a row.
ALTER TABLE app.docs ALTER organization_id DROP NOT NULL;
WITH added AS (INSERT INTO app.plain VALUES ('common', NULL, NULL), ('loose', NULL, t.id('payments')) RETURNING *)
INSERT INTO app.docs TABLE added;
CALL t.agrees($$can('doc.read', realm_id, organization_id)$$);
CALL t.is('owner@globex.example', :'list', 'common,lab,note');

-- The trap: without the organization, acme sees globex's note.
CALL t.agrees($$can('doc.read', realm_id)$$);
CALL t.is('owner@acme.example', $$SELECT title FROM app.docs WHERE organization_id = t.org('globex') ORDER BY 1$$, 'note,stray');

-- A mistyped action is an error, and not a denial.
ALTER POLICY own ON app.docs USING (defakto_can(defakto_principal(), 'doc.raed', realm_id, organization_id));
CALL t.is('owner@acme.example', :'list', '22023');
DROP TABLE app.plain, app.docs;

\i test/teardown.sql
