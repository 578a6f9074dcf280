-- The sentences of survey's notes. A table's are joined in the order of their "turn".

CREATE TYPE defakto._survey_note AS (relation regclass, turn integer, sentence text);
COMMENT ON TYPE defakto._survey_note IS 'Part of a note of survey.';

CREATE FUNCTION defakto._some_of(items text[]) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_to_string(sorted[:3], ', ')
        || CASE WHEN cardinality(sorted) > 3 THEN format(' and %s more', cardinality(sorted) - 3) ELSE '' END
    FROM (SELECT array_agg(DISTINCT item COLLATE "C") FROM unnest(items) item) s (sorted)
$$;
COMMENT ON FUNCTION defakto._some_of IS 'The first few of a list, and how many more it has.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._some_of');

CREATE FUNCTION defakto._link_columns(link defakto._survey_link) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(CASE count(*) WHEN 1 THEN '%s' ELSE '(%s)' END, string_agg(quote_ident(name), ', '))
    FROM unnest(link.columns) name
$$;
COMMENT ON FUNCTION defakto._link_columns IS 'The columns of a link, as SQL spells them.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._link_columns');

CREATE FUNCTION defakto._survey_placed_notes(links defakto._survey_link[], places defakto._survey_place[])
RETURNS SETOF defakto._survey_note
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH chosen AS MATERIALIZED (
        SELECT (link).*, defakto._link_columns(link) AS named, p.belongs = 'personal' AS personal,
               p.nullable AS nullable_path
        FROM unnest(places) p),
    others AS (
        SELECT c.relation, array_agg(defakto._link_columns(l) || coalesce(' to ' || l.parent, '')) AS ways
        FROM chosen c JOIN unnest(links) l USING (relation) LEFT JOIN unnest(places) p ON p.relation = l.parent
        WHERE c.basis <> 'protected' AND NOT l.columns <@ c.columns AND (l.parent IS NULL OR p.relation IS NOT NULL)
          AND (l.belongs = c.belongs OR c.nullable OR c.parent IS NOT NULL AND l.belongs = 'direct')
        GROUP BY c.relation),
    indexes AS (
        SELECT i.indrelid::regclass AS relation, array_agg(a.attname) AS first_columns
        FROM pg_index i JOIN pg_attribute a ON (a.attrelid, a.attnum) = (i.indrelid, i.indkey[0])
        WHERE i.indisvalid AND i.indpred IS NULL GROUP BY i.indrelid)
    SELECT relation, 1, concat_ws(' ',
        CASE WHEN basis = 'protected' THEN 'It was given its protection before.'
             WHEN belongs = 'tenant' THEN format('Each row is an organization, with %s as its key.', named)
             WHEN basis = 'guess' AND parent IS NULL THEN format(
                 'A guess: %s has no foreign key, but is named and typed as the %s''s key.',
                 named, CASE WHEN personal THEN 'user' ELSE 'tenant' END)
             WHEN basis = 'guess' THEN format(
                 'A guess: %s has no foreign key, but is named and typed as the key of %s. The statement adds one, '
                 'and fails if a row names no parent. A parent with children can then not be deleted.', named, parent)
             WHEN parent IS NOT NULL THEN format('Its %s names a row of %s.', named, parent)
             ELSE format('Its %s names the %s.', named, CASE WHEN personal THEN 'user' ELSE 'tenant' END) END,
        CASE WHEN basis = 'unvalidated'
             THEN 'That foreign key is not validated. The statement does it, and fails if a row names no parent.' END,
        CASE WHEN belongs = 'personal' AND basis <> 'protected'
                  AND defakto._words(columns[1]) ~ '(ed_by|(^|_)(creator|updater|editor|modifier))(_|$)'
             THEN 'That may only say who wrote the row: leave the table out if others read it.' END,
        CASE WHEN basis = 'protected' THEN NULL
             WHEN nullable
                 THEN format('%s is nullable, and a row with NULL there is for the system alone.', named)
             WHEN nullable_path
                 THEN 'A column on its path is nullable, and rows under a NULL are for the system alone.' END,
        CASE WHEN nullable AND belongs = 'direct'
             THEN 'If all tenants read those, call defakto.allow_shared_rows.' END,
        CASE WHEN ways IS NOT NULL THEN format('It could also belong by %s.', defakto._some_of(ways)) END)
    FROM chosen LEFT JOIN others USING (relation)
    UNION ALL
    SELECT relation, 9, format('No index serves it: CREATE INDEX ON %s (%s);', relation,
                               (SELECT string_agg(quote_ident(name), ', ') FROM unnest(columns) name))
    FROM chosen LEFT JOIN indexes USING (relation)
    WHERE basis <> 'protected' AND (first_columns && columns) IS NOT TRUE
$$;
COMMENT ON FUNCTION defakto._survey_placed_notes IS 'Why a table has its place, and what to check about its link.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_placed_notes');

CREATE FUNCTION defakto._survey_unplaced_notes(
    unplaced defakto._survey_table[], links defakto._survey_link[], places defakto._survey_place[], users regclass)
RETURNS SETOF defakto._survey_note
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH dead_ends AS (
        SELECT DISTINCT ON (l.relation) l.relation,
               format('Its %s leads to %s, %s.', defakto._link_columns(l),
                      coalesce(l.parent::text, CASE l.belongs WHEN 'direct' THEN 'the tenant' ELSE 'a user' END),
                      CASE WHEN p.relation IS NULL AND l.parent IS NOT NULL THEN 'which is unplaced'
                           WHEN l.obstacle IS NOT NULL THEN 'but ' || l.obstacle
                           WHEN p.belongs = 'personal' AND p.depth < 8
                               THEN 'which is personal, but another leads to the tenant by way of an unplaced table'
                           ELSE 'but a table can be at most 8 parents from its tenant or user' END) AS sentence
        FROM unnest(links) l JOIN unnest(unplaced) USING (relation) LEFT JOIN unnest(places) p ON p.relation = l.parent
        WHERE l.parent IS NOT NULL OR l.obstacle IS NOT NULL
        ORDER BY l.relation, l.parent IS NOT NULL, p.relation IS NULL, l.parent = users, l.rank)
    SELECT t.relation, 1, coalesce(t.obstacle, d.sentence, format(
        'Nothing in it leads to the tenant%s.', CASE WHEN users IS NOT NULL THEN ' or a user' END))
    FROM unnest(unplaced) t LEFT JOIN dead_ends d USING (relation)
$$;
COMMENT ON FUNCTION defakto._survey_unplaced_notes IS 'Why a table has no place.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_unplaced_notes');

CREATE FUNCTION defakto._survey_column_notes(
    tables defakto._survey_table[], columns defakto._survey_column[], places defakto._survey_place[],
    tenant defakto._survey_column, person defakto._survey_column)
RETURNS SETOF defakto._survey_note
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    SELECT relation, 2, format('%I is named as the key of %s, but has another type.', c.name, g.parent)
    FROM defakto._survey_guesses(tables, columns, tenant, person) g JOIN unnest(columns) c USING (relation, number)
    LEFT JOIN unnest(places) p USING (relation) WHERE NOT g.same_type AND p.belongs IS NULL
    UNION ALL
    SELECT relation, 3, format('%I and %I look like a polymorphic pair, which %s.', c.type_column, c.name,
                               CASE WHEN p.belongs IS NULL THEN 'no foreign key can follow'
                                    ELSE 'nothing keeps from naming another tenant''s row' END)
    FROM unnest(columns) c LEFT JOIN unnest(places) p USING (relation) WHERE c.type_column IS NOT NULL
    UNION ALL
    SELECT relation, 4, format('A search by %s finds no row until there is an identity.',
                               defakto._some_of(array_agg(quote_ident(c.name))))
    FROM unnest(columns) c JOIN unnest(places) p USING (relation)
    WHERE (p.link).basis <> 'protected' AND c.key_type <> 'integer'
      AND (c.words ~ '(^|_)(token|api_key|password)(_digest|_hash)?$'
           OR p.belongs = 'tenant' AND c.words IN ('slug', 'subdomain', 'domain'))
    GROUP BY relation
$$;
COMMENT ON FUNCTION defakto._survey_column_notes IS 'Polymorphic pairs, and other columns to look at.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_column_notes');

CREATE FUNCTION defakto._survey_table_notes(
    tables defakto._survey_table[], places defakto._survey_place[], users regclass)
RETURNS SETOF defakto._survey_note
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH members AS MATERIALIZED (
        SELECT t.* FROM unnest(tables) t JOIN unnest(places) p ON p.relation = t.root
        WHERE (p.link).basis <> 'protected')
    SELECT relation, 4, 'If it holds the users, pass it as users: login reads it before there is an identity.'
    FROM members WHERE users IS NULL AND relation = root AND words ~ '^(auth_|app_)?users?$'
    UNION ALL
    SELECT root, 6, format('This covers %s.', defakto._some_of(array_agg(relation::text)))
    FROM members WHERE relation <> root GROUP BY root
    UNION ALL
    SELECT m.root, 7, format('A view may show its rows past row security: see what doctor says of %s.',
                             defakto._some_of(array_agg(v.oid::regclass::text)))
    FROM members m JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = m.relation
    JOIN pg_rewrite r ON (r.tableoid, r.oid) = (d.classid, d.objid)
    JOIN pg_class v ON v.oid = r.ev_class AND v.relkind IN ('v', 'm')
    WHERE NOT EXISTS (SELECT FROM pg_options_to_table(v.reloptions)
                      WHERE CASE option_name WHEN 'security_invoker' THEN option_value::boolean END)
    GROUP BY m.root
$$;
COMMENT ON FUNCTION defakto._survey_table_notes IS 'Partitions, heirs and views of a table that has a place.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_table_notes');

-- A row that its owner points at, such as a tenant's settings, has no column to be protected by.
CREATE FUNCTION defakto._survey_pointer_notes(unplaced defakto._survey_table[], places defakto._survey_place[])
RETURNS SETOF defakto._survey_note
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    SELECT k.parent, 2, format(t.sentence, defakto._some_of(array_agg(k.relation::text)))
    FROM defakto._survey_keys() k JOIN unnest(places) p USING (relation)
    JOIN (SELECT relation, 'It stays open, though %s can point at it: check that it holds nothing of a tenant''s.'
          FROM unnest(unplaced)
          UNION ALL
          SELECT relation, 'If its rows belong to those of %s that point at them, this is the wrong place.'
          FROM unnest(places) WHERE (link).nullable AND (link).belongs = 'through' AND (link).basis <> 'protected'
         ) t (relation, sentence) ON t.relation = k.parent
    WHERE k.parent <> k.relation AND k.parent IS DISTINCT FROM (p.link).parent GROUP BY k.parent, t.sentence
$$;
COMMENT ON FUNCTION defakto._survey_pointer_notes IS 'Tables that may belong to a tenant by being pointed at.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_pointer_notes');
