-- The kinds of table in the differential test. tables.sql describes the arguments.
\set by_realm '$$SELECT defakto.protect(%L, ''doc'', ''org'', ''realm'')$$'
\set by_organization '$$SELECT defakto.protect(%L, ''doc'', ''org'')$$, rule => $$t.may(verb, r.org, NULL)$$, holds => $$t.holds(verb, false)$$, place => NULL'

CALL t.kind('docs', 'uuid', :by_realm);
CALL t.kind('flat', 'uuid', :by_organization);
CALL t.kind('parts', 'uuid', :by_realm, partition => 'b');
CALL t.kind('heirs', 'uuid', :by_realm, partition => 'heir', writes => '{update, delete, insert, merge}');
CALL t.kind('narrowed', 'uuid',
    :by_realm || '; CREATE POLICY narrow ON %1$s AS RESTRICTIVE USING (a <> 3)', rule => 't.may(verb, r.org, r.realm) AND r.a <> 3');
CALL t.kind('no_trigger', 'uuid', $$SELECT defakto.protect(%L, 'doc', 'org', 'realm', use_triggers => false)$$,
    rule => $$t.may(verb, r.org, r.realm) AND (verb <> 'rewrite' OR t.may('create', r.org, r.realm))$$);
CALL t.kind('by_hand', 'uuid', $$
    ALTER TABLE %s ALTER org SET NOT NULL, ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON %1$s USING (defakto_can(defakto_principal(), 'doc.read', realm, org))$$,
    rule => $$t.may(verb, r.org, r.realm) AND (r.realm IS NULL OR t.may('name', r.org, r.realm))$$, writes => '{}',
    sample => 'SELECT * FROM t.sample WHERE org IS NOT NULL');

CREATE DOMAIN t.number AS integer;
CREATE DOMAIN t.word AS varchar(10);
CALL t.kind('bigints', 'bigint', :by_realm);
CALL t.kind('smallints', 'smallint', :by_organization, partition => 'org');
CALL t.kind('numbers', 't.number', :by_realm);
CALL t.kind('texts', 'text', :by_realm);
CALL t.kind('words', 't.word', :by_realm, partition => 'realm');

-- To insert or delete one of these would change the world.
CALL t.kind('tenants', 'bigint', $$
    ALTER TABLE %s ALTER org SET NOT NULL, ADD UNIQUE (org); SELECT defakto.protect_tenants(%1$L, 'doc', 'org')$$,
    rule => 't.may(verb, r.org, NULL)', holds => 't.holds(verb, false)', place => NULL, fixed => 'org', writes => '{update}',
    sample => 'SELECT DISTINCT ON (org) * FROM t.sample WHERE org IS NOT NULL ORDER BY org, id');
CALL t.kind('teams', 'text', $$
    ALTER TABLE %s ALTER org SET NOT NULL, ALTER realm SET NOT NULL, ADD UNIQUE (org, realm);
    SELECT defakto.protect_teams(%1$L, 'doc', 'org', 'realm')$$, fixed => 'org|realm', writes => '{update}',
    sample => 'SELECT DISTINCT ON (org, realm) * FROM t.sample WHERE (org, realm) IS NOT NULL ORDER BY org, realm, id');

\set personal '$$SELECT defakto.protect_personal(%L, ''author'')$$, rule => $$r.author::text = (t.acting()).name$$, holds => $$true$$, place => NULL'
CALL t.kind('personal', 'integer', :personal);
CALL t.kind('personal_by_name', 'uuid', :personal);

\set authors '; SELECT defakto.allow_authors(%1$L, ''author'')'
\set keeps_author 'holds => $$t.holds(verb) OR t.holds(verb || ''_own'')$$, refusal => $$CASE WHEN r.written = 1 AND r.author IS DISTINCT FROM old.author THEN 42501 END$$'
\set or_author 'CASE WHEN r.author::text = (t.acting()).name THEN %s OR %s ELSE verb <> ''create'' AND %1$s END'
CALL t.kind('authored', 'bigint', :by_realm || :'authors', :keeps_author,
    rule => format(:'or_author', 't.may(verb, r.org, r.realm)', $$t.may(verb || '_own', r.org, r.realm)$$));

\set shared '; SELECT defakto.allow_shared_rows(%1$L)'
\set or_shared 't.may(verb, r.org, r.realm) OR r.org IS NULL AND verb = ''read'' AND t.holds(verb)'
CALL t.kind('shared', 'uuid', :by_realm || :'shared', rule => :'or_shared');
CALL t.kind('shared_by_key', 'text', :by_realm || :'shared', rule => :'or_shared');

-- A child's own org and realm are mere data.
\set through '$$SELECT defakto.protect_through(%L, %L)$$'
\set child 'place => $$parent_id$$, parent'
\set as_parent 'EXISTS (SELECT FROM twin.PARENT p WHERE p.id = r.parent_id AND twin.PARENT_allows(''read'', p) AND twin.PARENT_allows(verb, p))'
CALL t.kind('children', 'uuid', :through, :'as_parent', :child => 'docs');
CALL t.kind('grandchildren', 'uuid', :through, :'as_parent', :child => 'children');
CALL t.kind('child_parts', 'bigint', :through, :'as_parent', :child => 'bigints', partition => 'b');
CALL t.kind('flat_children', 'uuid', :through, :'as_parent', :child => 'flat', holds => 't.holds(verb, false)');
CALL t.kind('personal_children', 'integer', :through, :'as_parent', :child => 'personal', holds => 'true');
CALL t.kind('shared_children', 'text', :through, :'as_parent', :child => 'shared_by_key');
CALL t.kind('authored_children', 'bigint', :through || :'authors', :keeps_author, :child => 'authored', rule => format(
    $$EXISTS (SELECT FROM twin.PARENT p WHERE p.id = r.parent_id AND twin.PARENT_allows('read', p) AND %s)$$,
    format(:'or_author', 't.may(verb, p.org, p.realm)', $$t.may(verb || '_own', p.org, p.realm)$$)));

\set references '; SELECT defakto.protect_references(%1$L)'
\set points_outside 'CASE WHEN r.parent_id IS DISTINCT FROM old.parent_id AND EXISTS (SELECT FROM twin.PARENT p WHERE p.id = r.parent_id AND %s) THEN 23503 END'
CALL t.kind('referring', 'bigint', :by_realm || :'references', parent => 'numbers',
    refusal => format(:'points_outside', 'p.org IS DISTINCT FROM r.org'));
CALL t.kind('referring_to_shared', 'uuid', :by_realm || :'references', parent => 'shared',
    refusal => format(:'points_outside', 'p.org <> r.org'));
CALL t.kind('referring_to_personal', 'uuid', :by_realm || :'references', parent => 'personal_by_name',
    refusal => format(:'points_outside', 'p.author IS DISTINCT FROM (t.acting()).name'));
