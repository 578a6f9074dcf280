-- The application's tables, columns and foreign keys, as defakto.survey sees them.
--
-- Each is read once and passed on as an array, so that survey writes nothing and runs on a standby.
-- The catalog's statistics are stale right after a migration, and a nested loop chosen for "one row"
-- would make survey quadratic. So the functions that join these arrays turn nested loops off.

CREATE TYPE defakto._survey_table AS (
    relation    regclass,
    schema      oid,
    words       text,
    root        regclass, -- the table at the top of its partitions or heirs, or itself
    distributed boolean,  -- by Citus
    obstacle    text      -- why no call would protect it
);
COMMENT ON TYPE defakto._survey_table IS 'A table, as survey sees it.';

CREATE FUNCTION defakto._survey_tables() RETURNS defakto._survey_table[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE tables AS (
        SELECT c.oid, c.relnamespace, c.relkind, defakto._words(c.relname) AS words
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.relkind IN ('r', 'p', 'f') AND n.nspname !~ '^(pg_|information_schema$)'
          AND NOT EXISTS (SELECT FROM pg_depend d WHERE (d.classid, d.objid, d.deptype) = (c.tableoid, c.oid, 'e'))),
    families (member, root) AS (
        SELECT oid, oid FROM tables WHERE NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = oid)
        UNION
        SELECT i.inhrelid, f.root FROM families f JOIN pg_inherits i ON i.inhparent = f.member),
    obstacles (root, obstacle) AS (
        SELECT oid, 'It is a migration tool''s, and belongs to no tenant.'
        FROM tables WHERE defakto._is_migration_table(words)
        UNION ALL
        SELECT f.root, format('%s is a foreign table, which has no row security.', f.member::regclass)
        FROM families f JOIN tables t ON t.oid = f.member WHERE t.relkind = 'f'
        UNION ALL
        SELECT f.root, format('The permissive policy %I of %s would let rows through. Drop it, or make it '
                              'restrictive, and survey again.', p.polname, f.member::regclass)
        FROM families f JOIN pg_policy p ON p.polrelid = f.member
        WHERE p.polpermissive AND NOT defakto._is_our_policy(p.polname))
    SELECT ARRAY(
        SELECT (t.oid, t.relnamespace, t.words, f.root, d IS NOT NULL, o.obstacle)::defakto._survey_table
        FROM tables t LEFT JOIN unnest(defakto._distributed_tables()) d ON d = t.oid
        JOIN (SELECT member, min(root) AS root FROM families GROUP BY member) f ON f.member = t.oid
        LEFT JOIN (SELECT root, min(obstacle COLLATE "C") AS obstacle FROM obstacles GROUP BY root) o ON o.root = t.oid)
$$;
COMMENT ON FUNCTION defakto._survey_tables IS 'Every table that is not temporary, the server''s or an extension''s.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_tables');

CREATE TYPE defakto._survey_column AS (
    relation    regclass,
    number      smallint,
    name        name,
    words       text,
    nullable    boolean,
    key_type    text,    -- uuid, integer of any size, or text; NULL if it cannot hold a key
    is_primary  boolean, -- alone, it is a primary key that a foreign key can name
    in_key      boolean, -- it is part of a foreign key
    type_column name     -- the other half, if it is the id of a polymorphic pair
);
COMMENT ON TYPE defakto._survey_column IS 'A column, as survey sees it.';

CREATE FUNCTION defakto._survey_columns(relations regclass[]) RETURNS defakto._survey_column[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH attributes AS MATERIALIZED (
        SELECT attrelid, attnum, attname, attnotnull, atttypid, attcollation
        FROM pg_attribute JOIN unnest(relations) relation ON relation = attrelid
        WHERE attnum > 0 AND NOT attisdropped),
    names AS MATERIALIZED (
        SELECT attname, defakto._words(attname) AS words FROM attributes GROUP BY attname),
    types AS MATERIALIZED (
        SELECT atttypid, attcollation,
               regexp_replace(defakto._key_type(atttypid, attcollation)::text, '.*int$', 'integer') AS key_type,
               (SELECT typnotnull FROM pg_type WHERE oid = atttypid),
               (SELECT typcategory IN ('S', 'E') FROM pg_type WHERE oid = atttypid) AS is_label
        FROM attributes GROUP BY atttypid, attcollation),
    keyed AS (
        SELECT conrelid AS attrelid, attnum, bool_or(contype = 'f') AS in_key,
               bool_or(contype = 'p' AND cardinality(conkey) = 1 AND NOT condeferrable) AS is_primary
        FROM (SELECT conrelid, contype, condeferrable, conkey, unnest(conkey) AS attnum FROM pg_constraint) k
        GROUP BY conrelid, attnum),
    columns AS MATERIALIZED (
        SELECT * FROM attributes JOIN names USING (attname) JOIN types USING (atttypid, attcollation)
        LEFT JOIN keyed USING (attrelid, attnum)),
    pairs AS (
        SELECT attrelid, min(attname) AS type_column,
               CASE words WHEN 'content_type_id' THEN 'object_id' ELSE left(words, -4) || 'id' END AS words
        FROM columns WHERE words = 'content_type_id' OR is_label AND words LIKE '%\_type' GROUP BY 1, 3)
    SELECT ARRAY(
        SELECT (c.attrelid, c.attnum, c.attname, c.words, NOT (c.attnotnull OR c.typnotnull), c.key_type,
                c.is_primary IS TRUE, c.in_key IS TRUE,
                CASE WHEN c.in_key IS NOT TRUE THEN p.type_column END)::defakto._survey_column
        FROM columns c LEFT JOIN pairs p USING (attrelid, words))
$$;
COMMENT ON FUNCTION defakto._survey_columns IS 'The columns of these tables.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_columns');

-- Not the copies of a key that the server makes for partitions.
CREATE FUNCTION defakto._survey_keys()
RETURNS TABLE (foreign_key oid, relation regclass, number smallint, parent regclass, parent_number smallint,
               place bigint)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT k.oid, k.conrelid, c.number, k.confrelid, c.parent_number, c.place
    FROM pg_constraint k, unnest(k.conkey, k.confkey) WITH ORDINALITY c (number, parent_number, place)
    WHERE k.contype = 'f' AND k.conparentid = 0
$$;
COMMENT ON FUNCTION defakto._survey_keys IS 'Each column of each foreign key, and the column that it names.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_keys');

-- Of several unique columns, such as id and slug, the one that most other tables carry.
CREATE FUNCTION defakto._survey_key_column(relation regclass, argument text) RETURNS defakto._survey_column
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key defakto._survey_column;
BEGIN
    IF NOT EXISTS (SELECT FROM pg_class WHERE oid = relation AND relkind IN ('r', 'p') AND NOT relispartition) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s must be an ordinary or partitioned table, and %s is not', argument,
                             coalesce(relation::text, 'NULL'));
    END IF;
    SELECT c.* INTO key FROM unnest(defakto._survey_columns(ARRAY[relation])) c
    JOIN pg_attribute a ON (a.attrelid, a.attnum) = (c.relation, c.number)
    WHERE c.key_type IS NOT NULL AND a.attnotnull AND a.attgenerated = '' AND EXISTS (
        SELECT FROM pg_index i WHERE i.indrelid = c.relation AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
                                 AND i.indnkeyatts = 1 AND i.indkey[0] = c.number)
    ORDER BY (SELECT count(*) FROM pg_constraint k WHERE k.confrelid = c.relation AND k.conparentid = 0
                                                     AND c.number = ANY (k.confkey)) DESC,
             c.is_primary DESC, c.number;
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has no column that can be the key of its %s', relation, argument),
            DETAIL = 'It needs one that is unique by itself, NOT NULL and not generated, '
                     'and is a uuid, an integer, text or varchar.';
    END IF;
    RETURN key;
END
$$;
COMMENT ON FUNCTION defakto._survey_key_column IS 'The column that identifies a tenant or a user, or 22023.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_key_column');
