-- The foreign key that ties a child table to its parent. Its columns are in the child's declaration,
-- by name, as "columns" and "parent_columns", so they serve for its partitions and heirs too.

CREATE FUNCTION defakto._column_names(relation regclass, numbers smallint[]) RETURNS jsonb
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT jsonb_agg(attname ORDER BY n) FROM unnest(numbers) WITH ORDINALITY u (number, n)
            JOIN pg_attribute ON attrelid = relation AND attnum = number);
END
$$;
COMMENT ON FUNCTION defakto._column_names IS 'The names of columns, in the order of their numbers here.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._column_names');

CREATE FUNCTION defakto._column_list(names jsonb, alias text DEFAULT NULL) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT string_agg(defakto._column_sql(alias, name), ', ' ORDER BY n)
            FROM jsonb_array_elements_text(names) WITH ORDINALITY u (name, n));
END
$$;
COMMENT ON FUNCTION defakto._column_list IS 'Names of columns as SQL, with commas between them.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._column_list');

-- The parent's name is not looked up, which would take USAGE on its schema.
CREATE FUNCTION defakto._parent_key(relation regclass, declaration jsonb) RETURNS pg_constraint
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT k FROM pg_constraint k
            WHERE k.conrelid = relation AND k.contype = 'f' AND k.confrelid::regclass::text = declaration ->> 'parent'
              AND defakto._column_names(k.conrelid, k.conkey) = declaration -> 'columns'
              AND defakto._column_names(k.confrelid, k.confkey) = declaration -> 'parent_columns'
            ORDER BY k.convalidated DESC, k.conname LIMIT 1);
END
$$;
COMMENT ON FUNCTION defakto._parent_key IS 'The foreign key that a child is protected through, validated or not, or NULL.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._parent_key');

CREATE FUNCTION defakto._parent_key_fault(relation regclass, declaration jsonb, OUT problem text, OUT fix text)
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key CONSTANT pg_constraint := defakto._parent_key(relation, declaration);
    add CONSTANT text := format('FOREIGN KEY (%s) REFERENCES %s (%s)', defakto._column_list(declaration -> 'columns'),
                                declaration ->> 'parent', defakto._column_list(declaration -> 'parent_columns'));
    defaulting name;
BEGIN
    SELECT k.conname INTO defaulting FROM pg_constraint k
    WHERE k.conrelid = relation AND k.contype = 'f' AND 'd' IN (k.confdeltype, k.confupdtype) AND k.conkey && key.conkey
    ORDER BY k.oid;

    IF key.oid IS NULL THEN
        problem := format('No foreign key ties it to %s, so whoever reuses a deleted parent''s id gets the children.',
                          declaration ->> 'parent');
        fix := format('ALTER TABLE %s ADD %s;', relation, add);
    ELSIF NOT key.convalidated THEN
        problem := format('Foreign key "%s" is not validated, so whoever takes a missing parent''s id gets the children.',
                          key.conname);
        fix := format(CASE WHEN to_jsonb(key) -> 'conenforced' = 'false' THEN 'ALTER TABLE %s ALTER CONSTRAINT %I ENFORCED;'
                           ELSE 'ALTER TABLE %s VALIDATE CONSTRAINT %I;' END, relation, key.conname);
    ELSIF defaulting IS NOT NULL THEN
        problem := format('Foreign key "%s" can set its columns to their default, which gives rows to another parent.',
                          defaulting);
        fix := format('ALTER TABLE %s DROP CONSTRAINT %I, ADD CONSTRAINT %2$I %s;', relation, defaulting,
                      (SELECT replace(pg_get_constraintdef(oid), 'SET DEFAULT', 'SET NULL') FROM pg_constraint
                       WHERE conrelid = relation AND conname = defaulting));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._parent_key_fault IS
    'Why a child''s foreign key does not keep its rows with their parents, and the SQL that mends it, or NULLs.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._parent_key_fault');

-- An owner's check of a foreign key would see no row of a protected table. So row security stops being
-- forced for that one command, under a lock that keeps all others out.
CREATE FUNCTION defakto._unforced(tables regclass[], command text) RETURNS text
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN tables = '{}' THEN command
                ELSE format('DO %s;', CASE WHEN strpos(body, '$do$') = 0 THEN '$do$' || body || '$do$'
                                           ELSE quote_literal(body) END) END
    FROM (SELECT format(E' BEGIN\n%s  %s\n%sEND ',
                        string_agg(format(E'  ALTER TABLE %s NO FORCE ROW LEVEL SECURITY;\n', t), ''), command,
                        string_agg(format(E'  ALTER TABLE %s FORCE ROW LEVEL SECURITY;\n', t), ''))
          FROM unnest(tables) t) b (body)
$$;
COMMENT ON FUNCTION defakto._unforced IS 'A statement in which the owner of these tables runs a command on all their rows.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._unforced');

CREATE FUNCTION defakto._key_hint(relation regclass, parent regclass, command text) RETURNS text
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('Run %s.', rtrim(defakto._unforced(ARRAY(
        SELECT c.oid::regclass FROM pg_class c
        WHERE c.oid = ANY (parent || ARRAY(SELECT member FROM defakto._family(relation)))
          AND pg_has_role(c.relowner, 'USAGE') AND row_security_active(c.oid) ORDER BY c.oid), command), ';'))
$$;
COMMENT ON FUNCTION defakto._key_hint IS 'A hint to add or validate a foreign key, in the form that works for the caller.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._key_hint');

CREATE FUNCTION defakto._choose_parent_key(relation regclass, parent regclass, foreign_key name) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names name[];
    ties  jsonb[];
BEGIN
    SELECT array_agg(k.conname ORDER BY k.conname), array_agg(DISTINCT jsonb_build_object(
               'columns', defakto._column_names(relation, k.conkey),
               'parent_columns', defakto._column_names(parent, k.confkey)))
    INTO names, ties
    FROM pg_constraint k
    WHERE k.conrelid = relation AND k.confrelid = parent AND k.contype = 'f'
      AND k.conname = coalesce(foreign_key, k.conname) AND to_jsonb(k) -> 'conperiod' IS DISTINCT FROM 'true';

    IF names IS NULL AND foreign_key IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has no foreign key "%s" to %s', relation, foreign_key, parent);
    ELSIF names IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has no foreign key to %s', relation, parent),
            DETAIL = 'Without one, whoever reuses a deleted parent''s id gets its children.',
            HINT = coalesce(
                (SELECT defakto._key_hint(relation, parent, format(
                            'ALTER TABLE %s ADD FOREIGN KEY (%I) REFERENCES %s;', relation, min(a.attname), parent))
                 FROM pg_attribute a, pg_class p, regexp_replace(lower(a.attname), '_?id$', '') stem
                 WHERE a.attrelid = relation AND a.attnum > 0 AND p.oid = parent AND stem <> lower(a.attname)
                   AND lower(p.relname) IN (stem, stem || 's', stem || 'es', regexp_replace(stem, 'y$', 'ies'))
                 HAVING count(*) = 1),
                format('Add one, from the column of %s that names the parent.', relation));
    ELSIF cardinality(ties) > 1 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has several foreign keys to %s', relation, parent),
            DETAIL = format('They are "%s".', array_to_string(names, '", "')),
            HINT = format('Name the one that says whose a row is, as in SELECT defakto.protect_through(%L, %L, '
                          'foreign_key => %L).', relation, parent, names[1]);
    END IF;
    RETURN ties[1];
END
$$;
COMMENT ON FUNCTION defakto._choose_parent_key IS
    'The columns of the named foreign key to a parent, or of the only one, as keys of a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._choose_parent_key');

-- It compares as the key does: with its operator, and under the parent's collation.
CREATE FUNCTION defakto._parent_join(relation regclass, declaration jsonb, child_sql text, parent_alias text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key CONSTANT pg_constraint := defakto._parent_key(relation, declaration);
BEGIN
    RETURN (
        SELECT string_agg(format('%I.%I%s OPERATOR(%s.%s) %s.%I%s%s', parent_alias, p.attname, casts.left_side,
                                 coalesce(o.oprnamespace::regnamespace, 'pg_catalog'), coalesce(o.oprname, '='),
                                 child_sql, c.attname, casts.right_side,
                                 ' COLLATE ' || nullif(nullif(p.attcollation, c.attcollation), 0)::regcollation),
                          ' AND ' ORDER BY n)
        FROM jsonb_array_elements_text(declaration -> 'columns') WITH ORDINALITY u (name, n)
        JOIN pg_attribute c ON c.attrelid = relation AND c.attname = name::name
        JOIN pg_attribute p ON p.attrelid = (declaration ->> 'parent')::regclass
                           AND p.attname = (declaration -> 'parent_columns' ->> (n::integer - 1))::name
        LEFT JOIN pg_operator o ON o.oid = key.conpfeqop[n]
        LEFT JOIN LATERAL (
            SELECT CASE WHEN t.typtype <> 'p' AND o.oprleft <> p.atttypid THEN '::' || format_type(o.oprleft, -1) END,
                   CASE WHEN t.typtype <> 'p' AND o.oprright <> c.atttypid THEN '::' || format_type(o.oprright, -1) END
            FROM pg_type t WHERE t.oid = o.oprleft) casts (left_side, right_side) ON true);
END
$$;
COMMENT ON FUNCTION defakto._parent_join IS 'The SQL that matches a child row with its parent.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._parent_join');
