-- The fix for an open table: where defakto.survey would place it. The doctor has no arguments, so it takes the
-- tenants, the users and the resource from what is protected already.

CREATE FUNCTION defakto._users_table(tables defakto._guarded_table[], surveyed defakto._survey_table[])
RETURNS defakto._survey_column LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN defakto._survey_key_column(coalesce(
        (SELECT mode() WITHIN GROUP (ORDER BY k.confrelid)
         FROM unnest(tables) t JOIN pg_constraint k ON k.conrelid = t.relation AND k.contype = 'f'
         WHERE t.declaration ->> 'belongs' = 'personal'
           AND defakto._column_names(t.relation, k.conkey) = jsonb_build_array(t.declaration -> 'user_column')),
        (SELECT min(relation) FROM unnest(surveyed) WHERE relation = root AND words ~ '^(auth_|app_)?users?$')), 'users');
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._users_table IS 'The key of the table that personal rows name, or that is called users, or NULL.';

-- Only a table's one permissive policy, if it is for all, means the same once it is restrictive.
CREATE FUNCTION defakto._restrict_policy(relation regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT min(format('DROP POLICY %I ON %s; CREATE POLICY %1$I ON %2$s AS RESTRICTIVE USING (%3$s)%4$s;', polname,
                          relation, pg_get_expr(polqual, relation),
                          ' WITH CHECK (' || pg_get_expr(polwithcheck, relation) || ')'))
        FROM pg_policy JOIN pg_class c ON c.oid = polrelid WHERE polrelid = relation AND polpermissive
        HAVING count(*) = 1 AND bool_and(polcmd = '*' AND polroles = '{0}' AND polqual IS NOT NULL
                                         AND c.relrowsecurity AND NOT c.relhassubclass)
           AND relation <> ALL (defakto._distributed_tables()));
END
$$;
COMMENT ON FUNCTION defakto._restrict_policy IS 'The SQL that takes a policy out of the way of protection, or NULL.';

-- A fix begins with the table's open parents, so that fixes can run in any order. It is SQL only where it hides
-- no row from its own tenant, keeps nobody from logging in, and adds no constraint.
CREATE FUNCTION defakto._placement_fixes(places defakto._survey_place[], login jsonb, resource text) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        WITH RECURSIVE steps AS MATERIALIZED (
            SELECT p.*, (link).parent, CASE WHEN (link).basis <> 'protected' THEN concat_ws(' ',
                defakto._restrict_policy(relation), defakto._survey_statement(link, resource)) END AS statement
            FROM unnest(places) p),
        paths (relation, statements, nullable, keyless) AS (
            SELECT relation, statement, nullable, false FROM steps WHERE parent IS NULL
            UNION ALL
            SELECT s.relation, CASE WHEN s.statement IS NOT NULL THEN concat_ws(' ', p.statements, s.statement) END,
                   s.nullable, p.keyless OR (s.link).basis IN ('guess', 'unvalidated')
            FROM paths p JOIN steps s ON s.parent = p.relation)
        SELECT login || coalesce(jsonb_object_agg(relation::text, CASE
            WHEN login ? relation::text THEN format('%s If login does not: %s', login ->> relation::text, words)
            WHEN nullable THEN 'Rows with a NULL on the way to their tenant would be hidden. If there are none: ' || words
            WHEN keyless THEN 'It needs a valid foreign key to its parent. If it may have one: ' || words
            ELSE statements END), '{}')
        FROM paths, concat(rtrim(statements, ';'), '.') words WHERE statements IS NOT NULL);
END
$$;
COMMENT ON FUNCTION defakto._placement_fixes IS 'For each placed table, by name, the SQL or the advice that protects it.';

CREATE FUNCTION defakto._placements(tables defakto._guarded_table[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    resource CONSTANT text := (SELECT mode() WITHIN GROUP (ORDER BY declaration ->> 'resource') FROM unnest(tables));
    surveyed CONSTANT defakto._survey_table[] := ARRAY(
        SELECT (t.relation, t.schema, t.words, t.root, t.distributed,
                CASE WHEN t.obstacle IS NOT NULL AND (t.relation IN (SELECT relation FROM unnest(tables))
                                                      OR defakto._restrict_policy(t.relation) IS NULL)
                     THEN t.obstacle END)::defakto._survey_table
        FROM unnest(defakto._survey_tables()) t);
    columns  CONSTANT defakto._survey_column[] := defakto._survey_columns(ARRAY(SELECT relation FROM unnest(surveyed)));
    person   CONSTANT defakto._survey_column := defakto._users_table(tables, surveyed);
    tenant   CONSTANT defakto._survey_column := coalesce((
        SELECT c FROM unnest(columns) c
        WHERE (c.relation, c.name) = (SELECT relation, organization_column FROM unnest(tables)
                                      WHERE declaration ->> 'belongs' = 'tenant' ORDER BY relation LIMIT 1)),
        defakto._survey_key_column('defakto.organizations', 'tenants'));
    links    defakto._survey_link[] := defakto._survey_links(surveyed, columns, tenant, person);
    login    jsonb;
BEGIN
    links := defakto._survey_keep_protected(surveyed, links || ARRAY(
        SELECT (relation, 'direct', ARRAY[column_name], nullable, 'guess', NULL, NULL, NULL, NULL, 0)::defakto._survey_link
        FROM defakto._tenant_carriers(tables) WHERE same_type));
    login := (
        SELECT coalesce(jsonb_object_agg(l.relation::text, reason || ', which login reads before there is an identity.'), '{}')
        FROM defakto._survey_login(surveyed, columns, links, tenant.relation, person.relation) l
        WHERE l.relation NOT IN (SELECT relation FROM unnest(tables)));

    -- A table that stays open on purpose is nobody's parent.
    RETURN defakto._placement_fixes(defakto._survey_places(
        surveyed, ARRAY(SELECT l FROM unnest(links) l WHERE l.belongs <> 'direct' OR l.basis = 'protected' OR resource IS NOT NULL),
        ARRAY(SELECT jsonb_object_keys(login)::regclass
              UNION
              SELECT relation FROM unnest(surveyed)
              WHERE relation::text IN (SELECT object FROM defakto.waivers WHERE finding = 'open_tables')
                AND relation NOT IN (SELECT relation FROM unnest(tables)))), login, resource);
END
$$;
COMMENT ON FUNCTION defakto._placements IS 'The fixes for the tables that are not protected, by their names.';
