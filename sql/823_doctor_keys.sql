-- What defakto.doctor looks for in keys and indexes.

-- Let pass are: the keys of the tenants, which cannot but span them; a key that has the organization, or a
-- uuid, which nobody guesses; one that has a row's id, which says nothing about it; and one within a parent
-- that protect_references keeps in the organization.
CREATE FUNCTION defakto._diagnose_unique_keys(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'warning', t.relation::text,
           format('Unique key %s lacks the organization, so a duplicate reveals another organization''s row.',
                  i.indexrelid::regclass),
           defakto._or_waive(format('Replace it with one that includes %I.', t.organization_column),
                             t.relation, 'unique_keys: ' || part), part
    FROM unnest(tables) t JOIN pg_index i ON i.indrelid = t.relation,
         LATERAL (SELECT (i.indkey::int2[])[0:i.indnkeyatts - 1]) k (numbers),
         LATERAL (SELECT left(string_agg(pg_get_indexdef(i.indexrelid, n, true), ', ' ORDER BY n), 500)
                  FROM generate_series(1, i.indnkeyatts) n) p (part)
    WHERE t.declaration ->> 'belongs' IN ('direct', 'team') AND (i.indisunique OR i.indisexclusion)
      AND NOT (SELECT relispartition FROM pg_class WHERE oid = i.indexrelid)
      AND NOT (SELECT bool_or(
              a.attname = t.organization_column OR type = 'uuid'::regtype
              OR (type <> 'text'::regtype OR a.attname = 'id') AND EXISTS (
                  SELECT FROM pg_index WHERE indrelid = t.relation AND indisprimary AND indnkeyatts = 1 AND indkey[0] = a.attnum))
              IS TRUE
          FROM pg_attribute a, defakto._key_type(a.atttypid, a.attcollation) type
          WHERE a.attrelid = t.relation AND a.attnum = ANY (numbers))
      AND NOT (t.declaration ? 'references' AND EXISTS (
          SELECT FROM pg_constraint
          WHERE conrelid = t.relation AND contype = 'f' AND conkey <@ numbers
            AND confrelid IN (SELECT relation FROM unnest(tables) WHERE kind = 'protected' AND NOT declaration ? 'shared_rows')
          OFFSET 0))
$$;
COMMENT ON FUNCTION defakto._diagnose_unique_keys IS 'Unique keys that cross organizations.';

-- A key is safe if it is the one to the table's parent, or matches the two tables' tenants or users.
CREATE FUNCTION defakto._diagnose_references(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH owned AS MATERIALIZED (
        SELECT relation, kind, declaration,
               (SELECT attnum FROM pg_attribute WHERE attrelid = relation
                   AND attname = coalesce(organization_column, (declaration ->> 'user_column')::name)),
               CASE WHEN declaration ? 'parent' AND NOT declaration ? 'resource' OR declaration ? 'user_column'
                    THEN 'user' ELSE 'organization' END AS owner
        FROM unnest(tables) WHERE kind = 'built-in' OR declaration IS NOT NULL)
    SELECT 'warning', t.relation::text,
           format('Foreign key "%s" lacks the %s, so it can reach another %2$s''s row of %s.', k.conname, r.owner, r.relation),
           CASE WHEN t.relation = ANY (defakto._distributed_tables())
                THEN format('Replace it with one that includes the %s.', r.owner)
                ELSE format('SELECT defakto.protect_references(%L);', t.relation) END, k.conname::text
    FROM owned t JOIN pg_constraint k ON k.conrelid = t.relation JOIN owned r ON r.relation = k.confrelid
    WHERE t.kind = 'protected' AND k.contype = 'f' AND k.conparentid = 0 AND NOT t.declaration ? 'references'
      AND (r.attnum IS NOT NULL OR r.kind = 'protected')
      AND NOT EXISTS (SELECT FROM unnest(k.conkey, k.confkey) u (own, other)
                      WHERE (own, other, t.owner) = (t.attnum, r.attnum, r.owner) OFFSET 0)
      AND k.conname IS DISTINCT FROM t.declaration ->> 'foreign_key'
$$;
COMMENT ON FUNCTION defakto._diagnose_references IS 'Foreign keys that cross organizations or users.';

CREATE FUNCTION defakto._diagnose_indexes(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'warning', relation::text, 'No index serves its policies, so a list scans the whole table.', fix, NULL
    FROM unnest(tables), defakto._missing_indexes(relation, declaration) fix
    WHERE kind = 'protected' AND NOT (SELECT relispartition FROM pg_class WHERE oid = relation)
$$;
COMMENT ON FUNCTION defakto._diagnose_indexes IS 'Indexes that policies lack.';
