-- defakto.doctor: what makes row security fail in practice. Each examination is one function that
-- returns findings. A fix that ends with a semicolon is SQL, and can be run as it stands.

CREATE TYPE defakto._finding AS (severity text, object text, problem text, fix text);
COMMENT ON TYPE defakto._finding IS 'A row of defakto.doctor.';

-- The arguments of protect are read back from whichever of a table's policies is still intact.
CREATE FUNCTION defakto._protected_tables()
RETURNS TABLE (relation regclass, resource text, organization_column name, realm_column name,
               use_triggers boolean, protect_again text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH ours AS (
        SELECT p.polrelid, p.polname, pg_get_expr(coalesce(p.polqual, p.polwithcheck), p.polrelid) AS clause,
               coalesce(bool_or(pg_get_expr(p.polwithcheck, p.polrelid) ~ '[)] AND ') OVER w, false) AS strict
        FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
        WHERE defakto._is_our_policy(p.polname) AND c.relnamespace <> 'defakto'::regnamespace
          AND NOT pg_is_other_temp_schema(c.relnamespace)
        WINDOW w AS (PARTITION BY p.polrelid)),
    parsed AS (
        SELECT DISTINCT ON (p.polrelid) p.polrelid, m[1] AS resource, NOT p.strict AS use_triggers,
               (parse_ident(m[2]))[1]::name AS organization,
               (parse_ident(nullif(m[3], 'NULL::uuid')))[1]::name AS realm
        FROM ours p, regexp_match(p.clause,
            '[.]defakto_(?:permits|enforce)[(]''[{]([^,]+)[.][a-z]+[}]''::text[[][]], '
            '([a-z0-9_]+|(?:"[^"]*")+), (NULL::uuid|[a-z0-9_]+|(?:"[^"]*")+)[)]$') m
        ORDER BY p.polrelid, m IS NULL, p.polname)
    SELECT polrelid::regclass, resource, organization, realm, use_triggers,
           CASE WHEN resource IS NULL THEN 'Call defakto.protect() on it again.' ELSE
               format('SELECT defakto.protect(%L, %L, %L, %L%s);', polrelid::regclass, resource, organization,
                      realm, CASE WHEN NOT use_triggers THEN ', use_triggers => false' END) END
    FROM parsed
$$;
COMMENT ON FUNCTION defakto._protected_tables IS 'The user''s protected tables, as their policies describe them.';

CREATE FUNCTION defakto._guarded_tables()
RETURNS TABLE (relation regclass, builtin boolean, organization_column name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT relation, false, organization_column FROM defakto._protected_tables()
    UNION ALL
    SELECT t::regclass, true, CASE WHEN t = 'defakto.organizations'::regclass THEN 'id' ELSE 'organization_id' END
    FROM pg_extension, unnest(extconfig) t WHERE extname = 'defakto_rbac'
$$;
COMMENT ON FUNCTION defakto._guarded_tables IS 'The user''s protected tables and the extension''s own.';

CREATE FUNCTION defakto._examine_roles() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE grants AS (
        SELECT r.*, g.kind, g.principal, g.organization_id, defakto._is_let_in(r.oid) AS intact
        FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role),
    members (oid, kind) AS (
        SELECT oid, kind FROM grants WHERE intact AND kind <> 'system'
        UNION SELECT 'pg_read_all_data'::regrole::oid, 'reader'
        UNION SELECT m.member, p.kind FROM members p JOIN pg_auth_members m ON m.roleid = p.oid
              WHERE p.kind <> 'login')
    SELECT 'error', r.oid::regrole::text,
           format('This %s role %s, so row security does not apply to it.', m.kind,
                  CASE WHEN r.rolsuper THEN 'is a superuser' ELSE 'has BYPASSRLS' END),
           format('ALTER ROLE %I NOSUPERUSER NOBYPASSRLS;', r.rolname)
    FROM members m JOIN pg_roles r USING (oid)
    WHERE m.kind <> 'reader' AND (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM grants WHERE kind = 'system')
    UNION ALL
    SELECT 'warning', oid::regrole::text, 'This system role lacks BYPASSRLS, so it is not the system.',
           format('ALTER ROLE %I BYPASSRLS;', rolname)
    FROM grants WHERE kind = 'system' AND NOT (rolbypassrls OR rolsuper)
    UNION ALL
    SELECT 'warning', oid::regrole::text,
           format('This %s role has lost the privileges that its access rests on, so it has none.', kind),
           format('Call defakto.grant_%s() for it again, or defakto.revoke_access().', kind)
    FROM grants WHERE NOT intact
    UNION ALL
    SELECT 'warning', r.oid::regrole::text,
           'This backup or replication role is subject to row security and has no identity, so it reads no rows.',
           format('ALTER ROLE %I BYPASSRLS;', r.rolname)
    FROM pg_roles r
    WHERE r.rolcanlogin AND NOT (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM members WHERE kind <> 'reader')
      AND (r.oid IN (SELECT oid FROM members) OR r.rolreplication AND EXISTS (
          SELECT FROM defakto._guarded_tables() t WHERE has_table_privilege(r.oid, t.relation, 'SELECT')))
$$;
COMMENT ON FUNCTION defakto._examine_roles IS 'Roles that bypass row security and should not, and the reverse.';

CREATE FUNCTION defakto._examine_row_security() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           CASE WHEN c.relrowsecurity THEN 'Row security is not forced, so the table''s owner sees every row.'
                ELSE 'Row security is disabled, so its policies do nothing.' END,
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', t.relation)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation
    WHERE NOT (c.relrowsecurity AND c.relforcerowsecurity)
    UNION ALL
    SELECT 'error', i.inhrelid::regclass::text,
           format('This partition of %s is not protected, so a query that names it sees every row.', t.relation),
           t.protect_again
    FROM defakto._protected_tables() t JOIN pg_inherits i ON i.inhparent = t.relation
    WHERE i.inhrelid NOT IN (SELECT relation FROM defakto._protected_tables())
    UNION ALL
    SELECT 'error', i.inhparent::regclass::text,
           format('This parent of %s is not protected, so a query through it sees every row.', t.relation),
           'Call defakto.protect() on the parent.'
    FROM defakto._protected_tables() t JOIN pg_inherits i ON i.inhrelid = t.relation
    WHERE i.inhparent NOT IN (SELECT relation FROM defakto._protected_tables())
    UNION ALL
    SELECT 'error', t.relation::text,
           format('TRUNCATE is granted to %s, and ignores row security.', grantee_name),
           format('REVOKE TRUNCATE ON %s FROM %s CASCADE;', t.relation, grantee_name)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation, aclexplode(c.relacl) a,
         LATERAL (SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END) n (grantee_name)
    WHERE a.privilege_type = 'TRUNCATE' AND a.grantee <> c.relowner
$$;
COMMENT ON FUNCTION defakto._examine_row_security IS 'Ways round the policies of a table.';

CREATE FUNCTION defakto._examine_policies() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN p.oid IS NULL THEN 'warning' ELSE 'error' END, t.relation::text,
           format('Policy "%s" %s.', e.name, CASE WHEN p.oid IS NULL
               THEN 'is missing, so its command reaches no row' ELSE 'is not as protect() made it' END),
           t.protect_again
    FROM defakto._protected_tables() t
    CROSS JOIN defakto._protection_policies(t.resource, t.organization_column, t.realm_column, t.use_triggers) e
    LEFT JOIN pg_policy p ON p.polrelid = t.relation AND p.polname = e.name
    WHERE (pg_get_expr(p.polqual, p.polrelid), btrim(pg_get_expr(p.polwithcheck, p.polrelid), '()'),
           p.polroles, p.polpermissive)
          IS DISTINCT FROM (e.using_clause, btrim(e.check_clause, '()'), '{0}'::oid[], true)
    UNION ALL
    SELECT CASE WHEN p.oid IS NULL THEN 'warning' ELSE 'error' END, e.relation,
           format('Policy "%s" is missing or was altered.', e.name),
           format('DROP POLICY IF EXISTS %I ON %s; %s;', e.name, e.relation, e.statement)
    FROM defakto._policies e LEFT JOIN pg_policy p ON p.polrelid = to_regclass(e.relation) AND p.polname = e.name
    WHERE p.oid IS NULL OR EXISTS (
        SELECT FROM unnest(ARRAY[pg_get_expr(p.polqual, p.polrelid), pg_get_expr(p.polwithcheck, p.polrelid)]) c
        WHERE c !~ 'defakto_(permits|enforce)[(]' OR c ~ ' OR ' AND e.statement !~ ' OR ')
    UNION ALL
    SELECT 'warning', c.oid::regclass::text,
           'Row security is forced but every policy is missing, so the table shows no rows.',
           'Call defakto.protect() on it again, or turn row security off.'
    FROM pg_class c
    WHERE c.relforcerowsecurity AND c.relnamespace <> 'defakto'::regnamespace
      AND NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid)
    UNION ALL
    SELECT 'error', t.relation::text,
           format('Permissive policy "%s" lets through rows that the extension''s policies refuse.', p.polname),
           format('DROP POLICY %I ON %s;', p.polname, t.relation)
    FROM defakto._guarded_tables() t JOIN pg_policy p ON p.polrelid = t.relation
    WHERE p.polpermissive AND CASE WHEN t.builtin
        THEN (t.relation::text, p.polname::text) NOT IN (SELECT relation, name FROM defakto._policies)
        ELSE NOT defakto._is_our_policy(p.polname) END
$$;
COMMENT ON FUNCTION defakto._examine_policies IS 'Policies that were dropped, altered or added.';

CREATE FUNCTION defakto._omits_organization(expression pg_node_tree) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_omits_organization' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._omits_organization IS
    'Whether an expression calls defakto_can without an organization.';

CREATE FUNCTION defakto._examine_hand_written() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT DISTINCT 'error', p.polrelid::regclass::text,
           format('Policy "%s" calls defakto_can without the organization argument, so a row with a NULL '
                  'realm is not tied to its organization.', p.polname),
           'Pass the row''s organization: defakto_can(defakto_principal(), action, realm_id, organization_id).'
    FROM pg_policy p, LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (expression)
    WHERE defakto._omits_organization(expression)
      AND pg_get_expr(expression, p.polrelid) !~ 'defakto_organization[(]'
      AND (p.polpermissive OR p.polrelid NOT IN (SELECT relation FROM defakto._guarded_tables()))
    UNION
    SELECT 'error', p.polrelid::regclass::text, 'Row security is disabled, so its policies do nothing.',
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', p.polrelid::regclass)
    FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
    WHERE NOT c.relrowsecurity
      AND pg_get_expr(coalesce(p.polqual, p.polwithcheck), p.polrelid) ~ 'defakto_can[(]'
$$;
COMMENT ON FUNCTION defakto._examine_hand_written IS 'Hand-written policies that do not hold.';

-- A view over an invoker view still reads the tables as the caller. A materialized view never does.
CREATE FUNCTION defakto._examine_views() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE reads (reader, relation) AS (
        SELECT DISTINCT r.ev_class, d.refobjid FROM pg_rewrite r
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid <> r.ev_class),
    readers (reader, relation, direct) AS (
        SELECT r.reader, t.relation, true FROM reads r JOIN defakto._guarded_tables() t ON t.relation = r.relation
        UNION
        SELECT r.reader, s.relation, false FROM reads r JOIN readers s ON s.reader = r.relation)
    SELECT DISTINCT CASE WHEN c.relkind = 'm' OR o.rolsuper OR o.rolbypassrls THEN 'error' ELSE 'warning' END,
           c.oid::regclass::text,
           format(CASE c.relkind
               WHEN 'm' THEN 'This materialized view keeps rows of %s, read as its owner, outside row security.'
               ELSE 'This view reads %s as its owner, and not as its caller.' END, r.relation),
           format(CASE c.relkind WHEN 'm' THEN 'DROP MATERIALIZED VIEW %s;'
                                 ELSE 'ALTER VIEW %s SET (security_invoker = true);' END, c.oid::regclass)
    FROM readers r JOIN pg_class c ON c.oid = r.reader JOIN pg_roles o ON o.oid = c.relowner
    WHERE c.relkind = 'm' OR c.relkind = 'v' AND r.direct AND NOT coalesce((
        SELECT option_value::boolean FROM pg_options_to_table(c.reloptions)
        WHERE option_name = 'security_invoker'), false)
$$;
COMMENT ON FUNCTION defakto._examine_views IS 'Views that read a protected table as their owner.';

-- A primary key that is one uuid or number says nothing about its row, and is let pass.
CREATE FUNCTION defakto._examine_keys() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH tables AS (
        SELECT t.*, a.attnum FROM defakto._guarded_tables() t
        JOIN pg_attribute a ON a.attrelid = t.relation AND a.attname = t.organization_column)
    SELECT 'warning', t.relation::text,
           format('Unique key %s lacks the organization, so a duplicate reveals another organization''s row.',
                  i.indexrelid::regclass),
           format('Replace it with one that includes %I.', t.organization_column)
    FROM tables t JOIN pg_index i ON i.indrelid = t.relation JOIN pg_class x ON x.oid = i.indexrelid
    WHERE NOT t.builtin AND (i.indisunique OR i.indisexclusion) AND NOT x.relispartition
      AND t.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1])
      AND NOT (i.indisprimary AND i.indnkeyatts = 1 AND EXISTS (
          SELECT FROM pg_attribute WHERE attrelid = i.indrelid AND attnum = i.indkey[0]
                                     AND atttypid = ANY ('{uuid, int2, int4, int8}'::regtype[])))
    UNION ALL
    SELECT 'warning', t.relation::text,
           format('Foreign key "%s" lacks the organization, so it can reach another organization''s row of %s.',
                  k.conname, r.relation),
           format('Replace it with one that also matches %I to %I.', t.organization_column, r.organization_column)
    FROM tables t JOIN pg_constraint k ON k.conrelid = t.relation JOIN tables r ON r.relation = k.confrelid
    WHERE NOT t.builtin AND k.contype = 'f' AND k.conparentid = 0
      AND (t.attnum, r.attnum) NOT IN (SELECT * FROM unnest(k.conkey, k.confkey))
    UNION ALL
    SELECT 'warning', t.relation::text, 'No index serves its policies, so a list scans the whole table.', fix
    FROM defakto._protected_tables() t JOIN pg_class c ON c.oid = t.relation,
         defakto._missing_index(t.relation, t.organization_column, t.realm_column) fix
    WHERE fix IS NOT NULL AND t.resource IS NOT NULL AND NOT c.relispartition
$$;
COMMENT ON FUNCTION defakto._examine_keys IS 'Keys that cross organizations, and missing indexes.';

CREATE FUNCTION defakto._examine_triggers() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format('Trigger "%s" is disabled%s.', g.tgname,
                  CASE WHEN g.tgenabled = 'O' THEN ' for restores and logical replication' END),
           format('ALTER TABLE %s ENABLE %sTRIGGER %I;', t.relation, CASE WHEN always THEN 'ALWAYS ' END, g.tgname)
    FROM defakto._guarded_tables() t JOIN pg_trigger g ON g.tgrelid = t.relation,
         LATERAL (SELECT g.tgfoid = ANY (
             '{defakto._signal, defakto._stand_down, defakto._follow_db_role}'::regproc[])) a (always)
    WHERE (t.builtin OR g.tgfoid = '@extschema@.defakto_check_move'::regproc)
      AND g.tgenabled <> 'A' AND (always OR g.tgenabled <> 'O')
    UNION ALL
    SELECT 'error', t.relation::text,
           'The trigger that checks a change of realm is missing.', t.protect_again
    FROM defakto._protected_tables() t
    WHERE t.realm_column IS NOT NULL AND t.use_triggers
      AND EXISTS (SELECT FROM pg_policy WHERE polrelid = t.relation AND polname = 'defakto_update')
      AND NOT EXISTS (SELECT FROM pg_trigger
                      WHERE tgrelid = t.relation AND tgfoid = '@extschema@.defakto_check_move'::regproc)
$$;
COMMENT ON FUNCTION defakto._examine_triggers IS 'The extension''s triggers, where they do not fire.';

CREATE FUNCTION defakto.doctor() RETURNS TABLE (severity text, object text, problem text, fix text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT defakto._require_system('examine the database');
    SELECT * FROM (
        SELECT * FROM defakto._examine_roles()
        UNION SELECT * FROM defakto._examine_row_security()
        UNION SELECT * FROM defakto._examine_policies()
        UNION SELECT * FROM defakto._examine_hand_written()
        UNION SELECT * FROM defakto._examine_views()
        UNION SELECT * FROM defakto._examine_keys()
        UNION SELECT * FROM defakto._examine_triggers()) f
    ORDER BY f.severity, f.object COLLATE "C", f.problem COLLATE "C";
$$;
COMMENT ON FUNCTION defakto.doctor IS
    'What would make row security fail, each with its fix. No rows is healthy. The system only.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.doctor');
