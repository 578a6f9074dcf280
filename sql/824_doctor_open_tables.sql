-- What defakto.doctor looks for in the tables that hold tenants' rows and are not protected.

CREATE FUNCTION defakto._tenant_carriers(tables defakto._guarded_table[])
RETURNS TABLE (relation regclass, column_name name, nullable boolean, same_type boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH known AS (
        SELECT attname, array_agg(DISTINCT defakto._key_type(atttypid, attcollation)) AS types, count(*) AS uses
        FROM unnest(tables) JOIN pg_attribute ON attrelid = relation AND attname = organization_column
        WHERE declaration ->> 'belongs' IN ('direct', 'team') AND attname <> 'id' GROUP BY attname)
    SELECT DISTINCT ON (attrelid) attrelid, attname, NOT attnotnull,
           (defakto._key_type(atttypid, attcollation) = ANY (types)) IS TRUE
    FROM known JOIN pg_attribute USING (attname) JOIN pg_class c ON c.oid = attrelid
    WHERE c.relkind IN ('r', 'p') AND c.relnamespace <> 'defakto'::regnamespace
    ORDER BY attrelid, uses DESC, attname
$$;
COMMENT ON FUNCTION defakto._tenant_carriers IS 'The tables with a column that is named as a protected table''s tenant column.';

CREATE FUNCTION defakto._related_tables(tables defakto._guarded_table[])
RETURNS TABLE (relation regclass, lost boolean, column_name name, parent regclass)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE carriers AS MATERIALIZED (SELECT * FROM defakto._tenant_carriers(tables)),
    lost AS MATERIALIZED (SELECT to_regclass(relation) AS relation FROM defakto._lost_protection),
    keys AS MATERIALIZED (
        SELECT conrelid::regclass AS relation, confrelid::regclass AS parent FROM pg_constraint
        WHERE contype = 'f' AND conrelid <> confrelid AND connamespace <> 'defakto'::regnamespace),
    reached (relation) AS (
        SELECT relation FROM unnest(tables) WHERE kind <> 'built-in' OR relation = 'defakto.organizations'::regclass
        UNION SELECT relation FROM carriers
        UNION SELECT relation FROM lost WHERE relation IS NOT NULL
        UNION SELECT k.relation FROM reached r JOIN keys k ON k.parent = r.relation),
    parents AS (
        SELECT DISTINCT ON (k.relation) k.* FROM keys k JOIN reached r ON r.relation = k.parent
        ORDER BY k.relation, k.parent NOT IN (SELECT relation FROM unnest(tables)), k.parent)
    SELECT relation, relation IN (SELECT relation FROM lost WHERE relation IS NOT NULL), column_name, parent
    FROM reached LEFT JOIN carriers USING (relation) LEFT JOIN parents USING (relation)
$$;
COMMENT ON FUNCTION defakto._related_tables IS
    'The tables that are or were protected, have a tenant column, or reach one of those by foreign keys.';

-- A clause "follows" if all it asks is that something be readable: a row of a guarded table, by an action *.read,
-- or by being in the acting organization.
CREATE FUNCTION defakto._policy_commands(relation regclass, guarded regclass[], roles oid[])
RETURNS TABLE (policy name, command text, permissive boolean, asks boolean, follows boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = on AS $$
    SELECT p.polname, c.command, p.polpermissive,
           bool_or(looks_up OR calls <> '{}' OR printed = 'false'),
           bool_and((looks_up OR actions <> '{}' OR calls <> '{}' AND calls <@ '{defakto_organization, defakto_organization_key}')
                    AND NOT EXISTS (SELECT FROM unnest(actions) a WHERE a !~ '[.]read(_own)?$'))
    FROM pg_policy p,
         LATERAL (VALUES ('SELECT', 'r', p.polqual), ('INSERT', 'a', coalesce(p.polwithcheck, p.polqual)),
                         ('UPDATE', 'w', p.polqual), ('UPDATE', 'w', p.polwithcheck),
                         ('DELETE', 'd', p.polqual)) c (command, letter, clause),
         pg_get_expr(clause, relation) printed, defakto._actions_in(relation, clause) actions,
         LATERAL (SELECT ARRAY(SELECT function FROM defakto._calls_in(relation, clause))) f (calls),
         LATERAL (SELECT printed ~ '\mSELECT\M' AND EXISTS (
             SELECT FROM pg_depend WHERE (classid, objid, refclassid) = (p.tableoid, p.oid, 'pg_class'::regclass)
                                     AND refobjid <> relation AND refobjid = ANY (guarded))) l (looks_up)
    WHERE p.polrelid = relation AND p.polcmd::text IN ('*', letter) AND clause IS NOT NULL AND EXISTS (
        SELECT FROM unnest(roles) role, unnest(p.polroles) named
        WHERE CASE named WHEN 0 THEN true ELSE pg_has_role(role, named, 'USAGE') END
          AND CASE command WHEN 'DELETE' THEN has_table_privilege(role, relation, command)
                           ELSE has_any_column_privilege(role, relation, command) END)
    GROUP BY p.polname, c.command, p.polpermissive
$$;
COMMENT ON FUNCTION defakto._policy_commands IS 'What a table''s policies ask of each command that one of the roles may run.';

-- What is wrong with a partition is said of its root, and _diagnose_families speaks of a guarded table's relatives.
CREATE FUNCTION defakto._open_tables(tables defakto._guarded_table[])
RETURNS TABLE (relation regclass, severity text, problem text, part text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE related AS MATERIALIZED (
        SELECT t.*, c.relkind, c.relpersistence, c.relrowsecurity, c.relforcerowsecurity, c.relowner,
               coalesce(pg_partition_root(t.relation), t.relation) AS root
        FROM defakto._related_tables(tables) t JOIN pg_class c ON c.oid = t.relation),
    facts AS MATERIALIZED (
        SELECT defakto._serving_roles() AS roles, ARRAY(SELECT relation FROM related WHERE relrowsecurity) AS guarded),
    candidates AS MATERIALIZED (
        SELECT *, relation IN (SELECT relation FROM unnest(tables)) AS hand_written FROM related
        WHERE relkind IN ('r', 'p') AND relpersistence <> 't'
          AND relation NOT IN (SELECT relation FROM unnest(tables) WHERE kind <> 'hand-written')
          AND (relation = root OR root NOT IN (SELECT relation FROM unnest(tables)))
          AND relation NOT IN (SELECT inhrelid FROM pg_inherits JOIN unnest(tables) ON relation = inhparent
                               UNION ALL
                               SELECT inhparent FROM pg_inherits JOIN unnest(tables) ON relation = inhrelid
                               WHERE kind = 'protected')),
    commands AS MATERIALIZED (
        SELECT t.root, c.*, bool_or(NOT c.permissive AND c.asks) OVER own AS restricted,
               bool_or(NOT c.permissive AND c.asks AND NOT c.follows) OVER own AS restricted_further
        FROM candidates t, facts, defakto._policy_commands(t.relation, guarded, roles) c WHERE t.relrowsecurity
        WINDOW own AS (PARTITION BY t.relation, c.command)),
    reads AS MATERIALIZED (SELECT * FROM defakto._view_reads()),
    viewed (relation) AS (
        SELECT relation FROM reads, facts
        WHERE EXISTS (SELECT FROM unnest(roles) role WHERE has_any_column_privilege(role, reader, 'SELECT'))
        UNION
        SELECT r.relation FROM viewed v JOIN reads r ON r.reader = v.relation),
    open (root, lack) AS (
        SELECT root, CASE WHEN relrowsecurity THEN 'row security that does not bind its owner' ELSE 'no row security' END
        FROM candidates, facts
        WHERE NOT hand_written AND (NOT relrowsecurity AND relation::oid IN (TABLE viewed) OR EXISTS (
            SELECT FROM unnest(roles) role WHERE has_any_column_privilege(role, relation, 'SELECT')
            AND (NOT relrowsecurity OR NOT relforcerowsecurity AND pg_has_role(role, relowner, 'USAGE'))))
        UNION ALL
        SELECT root, 'a policy that does not ask who is acting' FROM commands
        WHERE command = 'SELECT' AND permissive AND NOT asks AND NOT restricted
          AND root NOT IN (SELECT relation FROM unnest(tables)))
    SELECT o.root, CASE WHEN t.lost THEN 'error' ELSE 'warning' END,
           CASE WHEN t.lost THEN 'A table of this name was protected, and this one is not'
                WHEN t.parent IS NOT NULL THEN format('This table refers to %s and has %s', t.parent, o.lack)
                WHEN t.column_name IS NOT NULL THEN format('This table has the tenant column %I and %s', t.column_name, o.lack)
                ELSE format('A partition of this table holds tenants'' rows and has %s', o.lack)
           END || CASE WHEN o.lack LIKE 'a policy%' THEN ', so a principal may see other tenants'' rows.'
                       ELSE ', so every principal sees all its rows.' END, NULL
    FROM (SELECT root, min(lack) AS lack FROM open GROUP BY root) o LEFT JOIN related t ON t.relation = o.root
    UNION ALL
    SELECT root, 'error', format('Policy "%s" lets whoever can read a row %s it too.', policy,
                                 lower(string_agg(DISTINCT command, ' or ' ORDER BY command) COLLATE "C")), 'policy ' || policy
    FROM commands WHERE command <> 'SELECT' AND permissive AND follows AND NOT restricted_further GROUP BY root, policy
$$;
COMMENT ON FUNCTION defakto._open_tables IS 'The related tables that principals can read whole, or write as they can read.';

CREATE FUNCTION defakto._diagnose_open_tables(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    -- The survey is taken only if a row needs it.
    WITH fixes AS MATERIALIZED (SELECT defakto._placements(tables) AS by_table)
    SELECT o.severity, o.relation::text, o.problem,
           CASE WHEN fix LIKE '%;' THEN fix
                ELSE defakto._or_waive(fix, o.relation, concat_ws(': ', 'open_tables', o.part)) END, o.part
    FROM defakto._open_tables(tables) o, LATERAL (
        SELECT CASE WHEN o.relation IN (SELECT relation FROM unnest(tables))
                    THEN 'Make it FOR SELECT, and give each other command a policy that asks for an action of its own.'
                    ELSE coalesce((SELECT statement FROM defakto._lost_protection WHERE relation = o.relation::text),
                                  (SELECT by_table ->> o.relation::text FROM fixes),
                                  'Protect it: defakto.survey() says how, or what is in the way.') END OFFSET 0) f (fix)
$$;
COMMENT ON FUNCTION defakto._diagnose_open_tables IS 'Tables of tenants'' rows that lack protection.';
