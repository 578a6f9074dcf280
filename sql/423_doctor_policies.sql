-- What defakto.doctor looks for in policies.

CREATE FUNCTION defakto._policy_matches(statement text) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_policy_matches' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION defakto._policy_matches IS
    'Whether the policy that a CREATE POLICY names exists, and is what that statement would make.';

CREATE FUNCTION defakto._examine_policies() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH expected (relation, name, statement, fix) AS (
        SELECT t.relation, e.name, e.statement, t.protect_again
        FROM defakto._protected_tables() t, defakto._protection_policies(t.relation, t.declaration) e
        UNION ALL
        SELECT to_regclass(relation), name, statement,
               format('DROP POLICY IF EXISTS %I ON %s; %s;', name, relation, statement)
        FROM defakto._policies),
    actual (relation, name, permissive) AS (SELECT polrelid::regclass, polname::text, polpermissive FROM pg_policy)
    SELECT CASE WHEN a.name IS NULL THEN 'warning' ELSE 'error' END, e.relation::text,
           format('Policy "%s" %s.', e.name,
                  CASE WHEN a.name IS NULL THEN 'is missing, so its command reaches no row' ELSE 'was altered' END),
           e.fix
    FROM expected e LEFT JOIN actual a USING (relation, name)
    WHERE a.name IS NULL OR NOT defakto._policy_matches(e.statement)
    UNION ALL
    SELECT 'error', a.relation::text,
           format('Permissive policy "%s" lets through rows that the extension''s policies refuse.', a.name),
           format('DROP POLICY %I ON %s;', a.name, a.relation)
    FROM actual a JOIN defakto._guarded_tables() t USING (relation) LEFT JOIN expected e USING (relation, name)
    WHERE a.permissive AND t.kind <> 'hand-written' AND e.name IS NULL
    UNION ALL
    -- A partition may be closed on purpose, to be read only through its parent.
    SELECT 'warning', c.oid::regclass::text,
           'Row security is forced but no policy permits anything, so the table shows no rows.',
           'Call defakto.protect() on it again, or turn row security off.'
    FROM pg_class c
    WHERE c.relrowsecurity AND c.relforcerowsecurity AND c.relnamespace <> 'defakto'::regnamespace
      AND NOT EXISTS (SELECT FROM actual a WHERE a.relation = c.oid AND a.permissive)
      AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
$$;
COMMENT ON FUNCTION defakto._examine_policies IS 'Policies that were dropped, altered or added.';

CREATE FUNCTION defakto._organization_columns(expression pg_node_tree) RETURNS smallint[]
AS 'MODULE_PATHNAME', 'defakto_organization_columns' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization_columns IS
    'The columns that a policy passes to defakto_can as the organization, with 0 for none.';

-- A restrictive policy on a protected table only narrows what is already tied to the organization.
CREATE FUNCTION defakto._examine_hand_written() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH calls AS (
        SELECT t.relation, p.polname, number
        FROM defakto._guarded_tables() t JOIN pg_policy p ON p.polrelid = t.relation,
             LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (expression),
             pg_get_expr(expression, p.polrelid) printed, unnest(defakto._organization_columns(expression)) number
        WHERE (p.polpermissive OR t.kind = 'hand-written')
          AND printed !~ '= ([(] SELECT )?[^(]*defakto_organization[(]|defakto_organization[(][)] =')
    SELECT 'error', relation::text,
           format('Policy "%s" calls defakto_can without the row''s organization, so a row with a NULL '
                  'realm is not tied to its organization.', polname),
           'Pass the row''s organization: defakto_can(defakto_principal(), action, realm_id, organization_id).'
    FROM calls WHERE number = 0
    UNION ALL
    SELECT 'error', relation::text,
           format('Column "%s" may be NULL, which defakto_can takes for the reader''s own organization.', a.attname),
           format('ALTER TABLE %s ALTER %I SET NOT NULL;', relation, a.attname)
    FROM calls JOIN pg_attribute a ON a.attrelid = relation AND a.attnum = number
    WHERE NOT a.attnotnull OR EXISTS (
        SELECT FROM pg_constraint
        WHERE conrelid = relation AND conkey = ARRAY[number] AND contype = 'n' AND NOT convalidated)
$$;
COMMENT ON FUNCTION defakto._examine_hand_written IS 'Hand-written policies that cross organizations.';

CREATE FUNCTION defakto._distributed_tables() RETURNS regclass[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    catalog     CONSTANT regclass := to_regclass('pg_catalog.pg_dist_partition');
    distributed regclass[];
BEGIN
    IF catalog IS NOT NULL THEN
        EXECUTE format('SELECT array_agg(logicalrelid) FROM %s', catalog) INTO distributed;
    END IF;
    RETURN coalesce(distributed, '{}');
END
$$;
COMMENT ON FUNCTION defakto._distributed_tables IS 'The tables that Citus manages, if it is installed.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._distributed_tables');

CREATE FUNCTION defakto._examine_distributed() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format('Citus makes restrictive policy "%s" permissive on the shards, where it lets through rows '
                  'that the extension''s policies refuse.', p.polname),
           format('DROP POLICY %I ON %s;', p.polname, t.relation)
    FROM defakto._guarded_tables() t JOIN pg_policy p ON p.polrelid = t.relation
    WHERE NOT p.polpermissive AND t.relation = ANY (defakto._distributed_tables())
$$;
COMMENT ON FUNCTION defakto._examine_distributed IS 'Restrictive policies on tables that Citus has distributed.';
