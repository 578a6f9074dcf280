-- What defakto.doctor looks for in and around tables.

CREATE FUNCTION defakto._examine_row_security() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           CASE WHEN c.relrowsecurity THEN 'Row security is not forced, so the table''s owner sees every row.'
                ELSE 'Row security is disabled, so its policies do nothing.' END,
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', t.relation)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation JOIN pg_roles o ON o.oid = c.relowner
    WHERE NOT (c.relrowsecurity AND (c.relforcerowsecurity OR t.kind = 'hand-written' AND o.rolsuper))
    UNION ALL
    SELECT 'error', t.relation::text,
           format('TRUNCATE is granted to %s, and ignores row security.', grantee_name),
           format('REVOKE TRUNCATE ON %s FROM %s CASCADE;', t.relation, grantee_name)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation, aclexplode(c.relacl) a,
         LATERAL (SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END) n (grantee_name)
    WHERE a.privilege_type = 'TRUNCATE' AND a.grantee <> c.relowner
$$;
COMMENT ON FUNCTION defakto._examine_row_security IS 'Ways round the policies of a table.';

-- A query obeys only the policies of the table that it names.
CREATE FUNCTION defakto._examine_families() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH tables AS (
        SELECT * FROM defakto._guarded_tables() LEFT JOIN defakto._protected_tables() USING (relation))
    SELECT 'error', f.member::text,
           format('This %s of %s is not protected, so a query that names it sees every row.',
                  CASE WHEN c.relispartition THEN 'partition' ELSE 'heir' END, t.relation),
           CASE WHEN c.relkind = 'f' THEN 'A foreign table cannot be protected. Detach it.'
                ELSE coalesce(t.protect_again, format(
                    'ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', f.member)) END
    FROM tables t, defakto._family(t.relation) f JOIN pg_class c ON c.oid = f.member
    WHERE NOT c.relrowsecurity AND f.member NOT IN (SELECT relation FROM tables)
       OR t.kind = 'protected' AND f.member NOT IN (SELECT relation FROM tables WHERE kind = 'protected')
          AND EXISTS (SELECT FROM pg_policy WHERE polrelid = f.member AND polpermissive)
    UNION ALL
    SELECT 'error', i.inhparent::regclass::text,
           format('This parent of %s is not protected, so a query through it sees every row.', t.relation),
           'Call defakto.protect() on the parent.'
    FROM tables t JOIN pg_inherits i ON i.inhrelid = t.relation
    WHERE i.inhparent NOT IN (SELECT relation FROM tables)
    UNION ALL
    SELECT 'warning', c.oid::regclass::text,
           format('This table refers to %s and has no row security, so every principal sees all its rows.',
                  t.relation),
           'Call defakto.protect_through() on it, or defakto.protect() if it has a tenant column.'
    FROM tables t JOIN pg_constraint k ON k.confrelid = t.relation AND k.conparentid = 0
    JOIN pg_class c ON c.oid = k.conrelid
    WHERE t.kind = 'protected' AND NOT c.relrowsecurity AND c.oid NOT IN (SELECT relation FROM tables)
      AND EXISTS (SELECT FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role
                  WHERE g.kind <> 'system' AND has_any_column_privilege(r.oid, c.oid, 'SELECT'))
$$;
COMMENT ON FUNCTION defakto._examine_families IS
    'Partitions, heirs, parents and referring tables that are not protected.';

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
    WHERE t.kind = 'protected' AND (i.indisunique OR i.indisexclusion) AND NOT x.relispartition
      AND t.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1])
      AND NOT (i.indisprimary AND i.indnkeyatts = 1 AND EXISTS (
          SELECT FROM pg_attribute WHERE attrelid = i.indrelid AND attnum = i.indkey[0]
                                     AND atttypid = ANY ('{uuid, int2, int4, int8}'::regtype[])))
    UNION ALL
    SELECT 'warning', t.relation::text, 'No index serves its policies, so a list scans the whole table.', fix
    FROM defakto._protected_tables() t JOIN pg_class c ON c.oid = t.relation,
         defakto._missing_indexes(t.relation, t.declaration) fix
    WHERE NOT c.relispartition
$$;
COMMENT ON FUNCTION defakto._examine_keys IS 'Unique keys that cross organizations, and missing indexes.';
