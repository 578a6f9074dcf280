-- What defakto.doctor looks for in the rows of protected tables. It is the one examination that reads them.

CREATE FUNCTION defakto._query_as_owner(relation regclass, query text) RETURNS TABLE (organization text, realm text)
AS 'MODULE_PATHNAME', 'defakto_query_as_owner' LANGUAGE c STRICT;
COMMENT ON FUNCTION defakto._query_as_owner IS
    'Runs a query for two columns of text on a table as its owner, beneath row security.';

CREATE FUNCTION defakto._reference_sql(relation regclass, column_name text) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT format(CASE defakto._key_type(atttypid, attcollation) WHEN 'uuid'::regtype THEN '%I::text'
                          ELSE '''key:'' || %I::text' END, attname)
            FROM pg_attribute WHERE attrelid = relation AND attname = column_name::name);
END
$$;
COMMENT ON FUNCTION defakto._reference_sql IS 'The SQL for a column''s value as an id or as "key:...".';

-- With an index, it steps from one tenant to the next.
CREATE FUNCTION defakto._tenants_in(guarded defakto._guarded_table) RETURNS TABLE (organization text, realm text)
LANGUAGE plpgsql ROWS 10 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_team CONSTANT boolean := guarded.declaration ->> 'belongs' = 'team';
    steps   CONSTANT boolean := guarded.declaration ->> 'belongs' = 'direct' AND EXISTS (
        SELECT FROM pg_index i JOIN pg_attribute a ON (a.attrelid, a.attnum) = (i.indrelid, i.indkey[0])
        WHERE i.indrelid = guarded.relation AND a.attname = guarded.organization_column AND i.indisvalid AND i.indpred IS NULL
          AND i.indcollation[0] = a.attcollation AND pg_index_column_has_property(i.indexrelid, 1, 'orderable')
          AND (SELECT opcdefault FROM pg_opclass WHERE oid = i.indclass[0])
          AND NOT (SELECT relhassubclass FROM pg_class WHERE oid = i.indrelid));
BEGIN
    RETURN QUERY SELECT * FROM defakto._query_as_owner(guarded.relation, format(
        CASE WHEN steps
             THEN 'WITH RECURSIVE s AS ((SELECT %2$I FROM %1$s ORDER BY 1 LIMIT 1) UNION ALL '
                  'SELECT (SELECT t.%2$I FROM %1$s t WHERE t.%2$I > s.%2$I ORDER BY 1 LIMIT 1) FROM s WHERE s.%2$I IS NOT NULL) '
                  'SELECT %3$s, NULL FROM s WHERE %2$I IS NOT NULL'
             ELSE 'SELECT %3$s, %4$s FROM (SELECT DISTINCT %2$I%5$s FROM %1$s) s WHERE %2$I IS NOT NULL' END,
        guarded.relation, guarded.organization_column, defakto._reference_sql(guarded.relation, guarded.organization_column),
        CASE WHEN is_team THEN defakto._reference_sql(guarded.relation, guarded.declaration ->> 'key_column') ELSE 'NULL' END,
        CASE WHEN is_team THEN ', ' || quote_ident(guarded.declaration ->> 'key_column') END));
    -- The rows stay and the locks go, of which the server has too few for thousands of tables.
    RAISE SQLSTATE 'DF000';
EXCEPTION
    WHEN SQLSTATE 'DF000' THEN
        RETURN;
    WHEN insufficient_privilege THEN
        RETURN NEXT;
END
$$;
COMMENT ON FUNCTION defakto._tenants_in IS
    'The organizations that a table''s rows name, and the realms that teams are. One row of NULLs if its owner cannot read it.';

CREATE FUNCTION defakto._realm_statement(organization uuid, realm text) RETURNS text
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('defakto.create_realm(%L, %L, %L, %L)',
                  CASE WHEN EXISTS (SELECT FROM defakto.realms r WHERE r.organization_id = organization AND r.name = wanted)
                       THEN defakto._name_for_key('team', NULL) ELSE wanted END, key,
                  (SELECT name FROM defakto.trust_domains WHERE organization_id = organization ORDER BY created_at, name LIMIT 1),
                  organization)
    FROM defakto._reference_key(realm) key, defakto._name_for_key('team', key) wanted
$$;
COMMENT ON FUNCTION defakto._realm_statement IS 'The call that gives a team the realm that inserting it would have.';

-- Not read are the shards of Citus, which would seem empty, and a table whose foreign key vouches for its tenants.
CREATE FUNCTION defakto._diagnose_rows(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH examined AS MATERIALIZED (
        SELECT t, relation FROM unnest(tables) t
        WHERE kind = 'protected' AND organization_column IS NOT NULL
          AND relation <> ALL ((SELECT defakto._distributed_tables())::regclass[])
          AND relation NOT IN (SELECT inhrelid FROM pg_inherits WHERE inhparent IN (SELECT relation FROM unnest(tables)))
          AND (SELECT relpersistence = 'p' OR relpersistence = 'u' AND NOT pg_is_in_recovery() FROM pg_class WHERE oid = relation)
          AND (declaration ->> 'belongs' <> 'direct' OR NOT EXISTS (
              SELECT FROM pg_constraint k
              WHERE k.conrelid = relation AND k.contype = 'f' AND k.convalidated
                AND (k.confrelid, defakto._column_names(k.confrelid, k.confkey)) IN (
                    SELECT relation, jsonb_build_array(organization_column) FROM unnest(tables)
                    WHERE declaration ->> 'belongs' = 'tenant')
                AND defakto._column_names(k.conrelid, k.conkey) = jsonb_build_array(organization_column) OFFSET 0))),
    found AS MATERIALIZED (
        SELECT relation, f.*,
               (SELECT id FROM defakto.organizations
                WHERE id = defakto._key_id(f.organization) OR key = substring(f.organization FROM '^key:(.*)')) AS id
        FROM examined, defakto._tenants_in(t) f)
    SELECT 'warning', relation::text, 'Its owner may not read it, so its rows were not examined.',
           format('GRANT USAGE ON SCHEMA %s TO %s; GRANT SELECT ON %s TO %2$s;', relnamespace::regnamespace, relowner::regrole, relation),
           'unread'
    FROM found JOIN pg_class c ON c.oid = relation WHERE organization IS NULL
    UNION ALL
    SELECT 'warning', relation::text,
           format('No principal sees its rows of %s, which no organization is.', defakto._some_of(array_agg(organization))),
           'Call defakto.adopt_organization() for each tenant that lives, and delete the rows of the others.', 'organizations'
    FROM found WHERE organization IS NOT NULL AND id IS NULL GROUP BY relation
    UNION ALL
    SELECT 'warning', relation::text,
           format('No realm exists for %s of its rows, so nobody can be given a role in those teams.', count(*)),
           format('SELECT %s;', string_agg(defakto._realm_statement(id, realm), '; SELECT ' ORDER BY organization, realm)), 'realms'
    FROM found WHERE realm IS NOT NULL AND id IS NOT NULL AND defakto._team_realm(id, realm) IS NULL GROUP BY relation
$$;
COMMENT ON FUNCTION defakto._diagnose_rows IS 'Rows whose tenant is no organization, and teams that are no realm.';
