-- The tables that defakto.doctor examines.

-- The arguments of protect are read back from a table's policies. Where one has been altered, the
-- others outvote it.
CREATE FUNCTION defakto._protected_tables()
RETURNS TABLE (relation regclass, resource text, organization_column name, realm_column name,
               use_triggers boolean, protect_again text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH voted AS (
        SELECT p.polrelid, mode() WITHIN GROUP (ORDER BY m) AS arguments,
               bool_or(pg_get_expr(p.polwithcheck, p.polrelid) ~ 'defakto_enforce[(].* AND .*defakto_enforce[(]')
                   FILTER (WHERE p.polname = 'defakto_update') AS checks_moves
        FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid,
             regexp_match(pg_get_expr(coalesce(p.polqual, p.polwithcheck), p.polrelid),
                 'defakto_(?:permits|enforce)[(]''[{]([^,]+)[.][a-z]+[}]''::text[[][]], '
                 '([a-z0-9_]+|(?:"[^"]*")+), (NULL::uuid|[a-z0-9_]+|(?:"[^"]*")+)[)]$') m
        WHERE defakto._is_our_policy(p.polname) AND c.relnamespace <> 'defakto'::regnamespace
          AND NOT pg_is_other_temp_schema(c.relnamespace)
        GROUP BY p.polrelid)
    SELECT polrelid::regclass, resource, organization, realm, use_triggers,
           CASE WHEN resource IS NULL THEN 'Call defakto.protect() on it again.' ELSE
               format('SELECT defakto.protect(%L, %L, %L, %L%s);', polrelid::regclass, resource, organization,
                      realm, CASE WHEN NOT use_triggers THEN ', use_triggers => false' END) END
    FROM voted,
         LATERAL (SELECT arguments[1], (parse_ident(arguments[2]))[1]::name,
                         (parse_ident(nullif(arguments[3], 'NULL::uuid')))[1]::name) a (resource, organization, realm),
         coalesce(NOT checks_moves, realm IS NULL OR defakto._has_move_trigger(polrelid)) use_triggers
$$;
COMMENT ON FUNCTION defakto._protected_tables IS 'The user''s protected tables, as their policies describe them.';

CREATE FUNCTION defakto._guarded_tables()
RETURNS TABLE (relation regclass, kind text, organization_column name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH declared (relation, kind, organization_column) AS (
        SELECT relation, 'protected', organization_column FROM defakto._protected_tables()
        UNION ALL
        SELECT t::regclass, 'built-in',
               CASE WHEN t = 'defakto.organizations'::regclass THEN 'id' ELSE 'organization_id' END
        FROM pg_extension, unnest(extconfig) t WHERE extname = 'defakto_rbac')
    SELECT * FROM declared
    UNION
    SELECT p.polrelid::regclass, 'hand-written', NULL
    FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
    JOIN pg_depend calls ON calls.classid = 'pg_policy'::regclass AND calls.objid = p.oid
    JOIN pg_depend part ON (part.classid, part.objid) = (calls.refclassid, calls.refobjid) AND part.deptype = 'e'
    JOIN pg_extension e ON e.oid = part.refobjid AND e.extname = 'defakto_rbac'
    WHERE p.polrelid NOT IN (SELECT relation FROM declared) AND NOT pg_is_other_temp_schema(c.relnamespace)
$$;
COMMENT ON FUNCTION defakto._guarded_tables IS
    'Protected tables, the extension''s own, and those with hand-written policies that call it.';
