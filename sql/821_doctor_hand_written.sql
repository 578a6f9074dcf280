-- What defakto.doctor looks for in the policies that users write.

CREATE FUNCTION defakto._organization_columns(expression pg_node_tree) RETURNS smallint[]
AS 'MODULE_PATHNAME', 'defakto_organization_columns' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization_columns IS
    'The columns that a policy passes to defakto_can as the organization, with 0 for none.';

CREATE FUNCTION defakto._actions_in(relation oid, clause pg_node_tree) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT defakto._fold(action) FROM defakto._calls_in(relation, clause) c, unnest(CASE
            WHEN c.function = 'defakto_can' THEN c.constants[2:2]
            WHEN c.function IN ('defakto_realms', 'defakto_require') THEN c.constants[1:1]
            WHEN c.function ~ '^defakto_(holds|(permits|enforce)(_key|_or_new)?)$' THEN c.constants[1]::text[] END) action
        WHERE action IS NOT NULL)
$$;
COMMENT ON FUNCTION defakto._actions_in IS 'The actions that one clause of a policy names as constants.';

-- A restrictive policy on a protected table only narrows what is already tied to the organization.
CREATE FUNCTION defakto._diagnose_hand_written(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH calls AS (
        SELECT t.relation, p.polname, number
        FROM unnest(tables) t JOIN pg_policy p ON p.polrelid = t.relation,
             LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (expression),
             pg_get_expr(expression, p.polrelid) printed, unnest(defakto._organization_columns(expression)) number
        WHERE (p.polpermissive OR t.kind = 'hand-written') AND NOT defakto._is_our_policy(p.polname)
          AND printed !~ '= ([(] SELECT )?[^(]*defakto_organization[(]|defakto_organization[(][)] =')
    SELECT 'error', relation::text,
           format('Policy "%s" calls defakto_can without the row''s organization, so a row with a NULL '
                  'realm is not tied to its organization.', polname),
           'Pass the row''s organization: defakto_can(defakto_principal(), action, realm_id, organization_id).',
           'policy ' || polname
    FROM calls WHERE number = 0
    UNION ALL
    SELECT 'error', relation::text,
           format('Column "%s" may be NULL, which defakto_can takes for the reader''s own organization.', a.attname),
           format('ALTER TABLE %s ALTER %I SET NOT NULL;', relation, a.attname), 'column ' || a.attname
    FROM calls JOIN pg_attribute a ON a.attrelid = relation AND a.attnum = number
    WHERE NOT a.attnotnull OR EXISTS (
        SELECT FROM pg_constraint
        WHERE conrelid = relation AND conkey = ARRAY[number] AND contype = 'n' AND NOT convalidated)
$$;
COMMENT ON FUNCTION defakto._diagnose_hand_written IS 'Hand-written policies that cross organizations.';
