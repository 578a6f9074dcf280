-- The action of a foreign key runs beneath row security, so it must not change whose a row is.

CREATE FUNCTION defakto._resetting_keys(relation regclass, column_name text, or_to_null boolean)
RETURNS TABLE (member regclass, key name) LANGUAGE plpgsql STABLE STRICT ROWS 1
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_nestloop = on SET jit = off AS $$
DECLARE
    actions CONSTANT "char"[] := CASE WHEN or_to_null THEN '{d, n}'::"char"[] ELSE '{d}' END;
BEGIN
    -- The column follows those that cascade to it and, if it is generated, any of its table's.
    RETURN QUERY
    WITH RECURSIVE sources (holder, number, generated) AS (
        SELECT a.attrelid, a.attnum, a.attgenerated <> ''
        FROM defakto._family(relation) f JOIN pg_attribute a ON a.attrelid = f.member AND a.attname = column_name::name
        UNION
        SELECT a.attrelid, a.attnum, a.attgenerated <> ''
        FROM sources s JOIN pg_constraint k ON k.conrelid = s.holder AND k.confupdtype = 'c',
             unnest(k.conkey, k.confkey) u (own, other), pg_attribute a
        WHERE (own = s.number OR s.generated) AND (a.attrelid, a.attnum) = (k.confrelid, other))
    SELECT DISTINCT s.holder::regclass, k.conname
    FROM sources s JOIN pg_constraint k ON k.conrelid = s.holder AND k.conparentid = 0
    WHERE k.confupdtype = ANY (actions) AND (s.number = ANY (k.conkey) OR s.generated)
       OR k.confdeltype = ANY (actions) AND (s.number = ANY (coalesce(k.confdelsetcols, k.conkey)) OR s.generated);
END
$$;
COMMENT ON FUNCTION defakto._resetting_keys IS
    'The foreign keys that can set a column to a default, or to NULL, also by way of keys that cascade.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._resetting_keys');

CREATE FUNCTION defakto._giving_keys(relation regclass, declaration jsonb)
RETURNS TABLE (member regclass, key name, danger text)
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT k.member, k.key, CASE
        WHEN declaration ? 'shared_rows' THEN 'the organization to NULL or a default, so deleting a tenant would publish its rows'
        WHEN declaration ? 'user_column' THEN 'the user to a default, so deleting a user would give their rows to another'
        ELSE 'the organization to a default, so deleting a tenant would give its rows to another' END
    FROM defakto._resetting_keys(relation, coalesce(declaration ->> 'organization_column', declaration ->> 'user_column'),
                                 declaration ? 'shared_rows') k;
END
$$;
COMMENT ON FUNCTION defakto._giving_keys IS
    'The foreign keys that can give a protected table''s rows to another tenant or user, and what each can set.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._giving_keys');

CREATE FUNCTION defakto._check_key_actions(relation regclass, declaration jsonb, key_is_new boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    giving record;
BEGIN
    FOR giving IN SELECT * FROM defakto._giving_keys(relation, declaration) LOOP
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s cannot have both %s and foreign key "%s"%s', relation,
                             CASE WHEN declaration ? 'shared_rows' THEN 'shared rows' ELSE 'protection' END,
                             giving.key, ' of ' || nullif(giving.member::text, relation::text)),
            DETAIL = format('The key can set %s.', giving.danger),
            HINT = CASE WHEN key_is_new THEN 'Give the key another action, such as CASCADE.'
                        ELSE format('Run ALTER TABLE %s DROP CONSTRAINT %I, and add it again with another action.',
                                    giving.member, giving.key) END;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._check_key_actions IS 'Refuses a protection that a foreign key''s action would get round.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_key_actions');
