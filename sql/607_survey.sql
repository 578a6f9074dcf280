-- defakto.survey: from the catalog to the SQL that protects an application. It runs as its caller.
--
--     tables, columns  ->  links  ->  one place for each table  ->  statements and notes

CREATE FUNCTION defakto._survey_report(
    tables defakto._survey_table[], columns defakto._survey_column[], links defakto._survey_link[],
    tenant defakto._survey_column, person defakto._survey_column, resource text)
RETURNS TABLE (relation regclass, belongs text, statement text, note text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH login AS MATERIALIZED (
        SELECT * FROM defakto._survey_login(tables, columns, links, tenant.relation, person.relation) t
        WHERE NOT EXISTS (SELECT FROM unnest(links) l WHERE l.relation = t.relation AND l.basis = 'protected')),
    offered AS MATERIALIZED (
        SELECT p AS place, l.reason, defakto._survey_statement(p.link, resource) AS statement
        FROM unnest(defakto._survey_places(tables, links, ARRAY(SELECT relation FROM login))) p
        LEFT JOIN login l USING (relation)),
    placed AS MATERIALIZED (
        SELECT (place).*, place, statement FROM offered WHERE reason IS NULL),
    places AS MATERIALIZED (
        SELECT ARRAY(SELECT place FROM placed)),
    unplaced AS MATERIALIZED (
        SELECT ARRAY(SELECT t FROM unnest(tables) t
                     LEFT JOIN placed p USING (relation) LEFT JOIN login l USING (relation)
                     WHERE t.relation = t.root AND p.relation IS NULL AND l.relation IS NULL)),
    crossing AS MATERIALIZED (
        SELECT k.relation, t.distributed, array_agg(quote_ident(c.conname)) AS keys,
               array_agg(quote_ident(c.conname)) FILTER (WHERE k.parent = tenant.relation) AS to_tenants
        FROM defakto._survey_crossing_keys(tables, columns, (TABLE places)) k
        JOIN pg_constraint c ON c.oid = k.foreign_key JOIN unnest(tables) t USING (relation)
        GROUP BY k.relation, t.distributed HAVING NOT defakto._guards_references(k.relation)),
    notes AS (
        SELECT * FROM defakto._survey_placed_notes(links, (TABLE places))
        UNION ALL
        SELECT * FROM defakto._survey_unplaced_notes((TABLE unplaced), links, (TABLE places), person.relation)
        UNION ALL
        SELECT * FROM defakto._survey_pointer_notes((TABLE unplaced), (TABLE places))
        UNION ALL
        SELECT * FROM defakto._survey_column_notes(tables, columns, (TABLE places), tenant, person)
        UNION ALL
        SELECT * FROM defakto._survey_table_notes(tables, (TABLE places), person.relation)
        UNION ALL
        SELECT relation, 1, reason || ', which login reads before there is an identity.' FROM login
        UNION ALL
        SELECT (place).relation, 9, 'If login does not read it: ' || statement FROM offered
        WHERE reason IS NOT NULL AND (place).relation IS DISTINCT FROM person.relation
        UNION ALL
        SELECT relation, 5, format('protect_references will keep %s from naming another tenant: leave that call '
                                   'out if it is meant to.', defakto._some_of(to_tenants))
        FROM crossing WHERE to_tenants IS NOT NULL AND NOT distributed
        UNION ALL
        SELECT relation, 5, format('Under Citus only a tenant column in the key keeps %s from another tenant''s rows.',
                                   defakto._some_of(keys))
        FROM crossing WHERE distributed)
    SELECT t.relation, coalesce(p.belongs, 'unplaced'),
           nullif(concat_ws(E'\n', CASE WHEN t.relation = t.root THEN p.statement END,
                            'SELECT defakto.protect_references(' || quote_literal(k.relation) || ');'), ''),
           CASE WHEN t.relation = t.root THEN n.note ELSE format('It inherits from %s, and goes with it.', t.root) END
    FROM unnest(tables) t JOIN pg_class c ON c.oid = t.relation AND NOT c.relispartition
    LEFT JOIN placed p ON p.relation = t.root LEFT JOIN crossing k ON k.relation = t.relation AND NOT k.distributed
    LEFT JOIN (SELECT relation, string_agg(sentence, ' ' ORDER BY turn, sentence COLLATE "C") AS note
               FROM notes GROUP BY relation) n ON n.relation = t.relation
    ORDER BY array_position('{tenant, direct, through, personal}', p.belongs), p.depth, t.root::text COLLATE "C",
             t.relation <> t.root, t.relation::text COLLATE "C"
$$;
COMMENT ON FUNCTION defakto._survey_report IS 'The rows of survey, parents before their children.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_report');

CREATE FUNCTION defakto.survey(tenants regclass, users regclass DEFAULT NULL, resource text DEFAULT 'data')
RETURNS TABLE (relation regclass, belongs text, statement text, note text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET jit = off SET quote_all_identifiers = off AS $$
DECLARE
    tenant  CONSTANT defakto._survey_column := defakto._survey_key_column(tenants, 'tenants');
    tables  CONSTANT defakto._survey_table[] := defakto._survey_tables();
    person  defakto._survey_column;
    columns defakto._survey_column[];
    links   defakto._survey_link[];
BEGIN
    IF coalesce(defakto._fold(resource), '') = '' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'survey needs a resource';
    ELSIF users = tenants THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'tenants and users must be different tables',
            HINT = 'If each user is a tenant, leave users out.';
    ELSIF NOT EXISTS (SELECT FROM unnest(tables) t WHERE t.root = tenants) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not one of the application''s tables', tenants),
            DETAIL = 'It is temporary, an heir, or part of the server or of an extension.';
    ELSIF users IS NOT NULL THEN
        person := defakto._survey_key_column(users, 'users');
    END IF;

    columns := defakto._survey_columns(ARRAY(SELECT t.relation FROM unnest(tables) t));
    links := defakto._survey_keep_protected(tables, defakto._survey_links(tables, columns, tenant, person));
    RETURN QUERY SELECT * FROM defakto._survey_report(tables, columns, links, tenant, person, defakto._fold(resource));
END
$$;
COMMENT ON FUNCTION defakto.survey IS
    'How each of the application''s tables belongs to a tenant, and the SQL that protects it. It changes nothing.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.survey');
