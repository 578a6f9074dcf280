-- Putting a declaration into force, and undoing it.

-- It goes by index for the reason that defakto._check_family does.
CREATE FUNCTION defakto._remove_protection(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('DROP POLICY %I ON %s', p.polname, f.member)
        FROM defakto._family(relation) f JOIN pg_policy p ON p.polrelid = f.member
        WHERE defakto._is_our_policy(p.polname)
        UNION ALL
        SELECT format('DROP TRIGGER %I ON %s', t.tgname, f.member)
        FROM defakto._family(relation) f JOIN pg_trigger t ON t.tgrelid = f.member
        WHERE t.tgparentid = 0 AND NOT t.tgisinternal AND defakto._is_our_trigger(t)
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._remove_protection IS
    'Drops our policies and triggers from a table and its family.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._remove_protection');

CREATE FUNCTION defakto._check_declaration(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    checked jsonb;
BEGIN
    EXECUTE format('SELECT %s($1, $2)', defakto._way_function(declaration, 'check'))
    INTO checked USING relation, jsonb_strip_nulls(declaration);
    PERFORM defakto._check_family(relation);
    PERFORM defakto._shared_rows_check(relation, checked);
    PERFORM defakto._check_key_actions(relation, checked, key_is_new => false);
    RETURN defakto._authors_check(relation, jsonb_strip_nulls(checked));
END
$$;
COMMENT ON FUNCTION defakto._check_declaration IS
    'Refuses what cannot be made safe, with the fix, or fills in the defaults.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_declaration');

CREATE FUNCTION defakto._warn_of_missing_indexes(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    missing record;
BEGIN
    FOR missing IN
        SELECT f.member, fix FROM defakto._family(relation) f JOIN pg_class c ON c.oid = f.member,
                                  defakto._missing_indexes(f.member, declaration) fix
        WHERE f.depth = 0 OR NOT c.relispartition ORDER BY f.depth, f.member
    LOOP
        RAISE WARNING 'no index serves the policies of %', missing.member USING HINT = missing.fix;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._warn_of_missing_indexes IS
    'Warns of each index that a table or one of its heirs lacks.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._warn_of_missing_indexes');

CREATE FUNCTION defakto._missing_indexes(relation regclass, declaration jsonb) RETURNS SETOF text
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT fix FROM (VALUES (declaration ->> 'organization_column', declaration ->> 'realm_column'),
                            (declaration ->> 'user_column', NULL), (declaration -> 'columns' ->> 0, NULL)) c (first, second),
                    defakto._missing_index(relation, first::name, second::name) fix
    WHERE first IS NOT NULL AND fix IS NOT NULL;
END
$$;
COMMENT ON FUNCTION defakto._missing_indexes IS
    'The statements for the indexes that a table''s policies lack.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._missing_indexes');

CREATE FUNCTION defakto._make_protection(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member    regclass;
    statement text;
BEGIN
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', member);
        EXECUTE format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', member);
        -- A trigger of ours that was given another function would pass for the real one.
        FOR statement IN
            SELECT format('DROP TRIGGER %I ON %s', t.tgname, member)
            FROM defakto._protection_triggers(member, declaration) e JOIN pg_trigger t ON t.tgname IN (e.name, 'zz_' || e.name)
            WHERE t.tgrelid = member AND t.tgparentid = 0
        LOOP
            EXECUTE statement;
        END LOOP;
        FOR statement IN
            SELECT p.statement FROM defakto._declared_policies(member, declaration) p
            UNION ALL
            SELECT t.statement FROM defakto._protection_triggers(member, declaration) t
            WHERE NOT defakto._has_trigger(member, t.name)
        LOOP
            EXECUTE statement;
        END LOOP;
        PERFORM defakto._note_table(member, 'declared');
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._make_protection IS
    'Replaces the policies and triggers of a table and its family.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._make_protection');

CREATE FUNCTION defakto._declare(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._take_table(relation);
    PERFORM defakto._make_protection(relation, defakto._check_declaration(relation, declaration));
    PERFORM defakto._update_children(relation);
END
$$;
COMMENT ON FUNCTION defakto._declare IS
    'Gives a table, its partitions and its heirs exactly this protection.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._declare');

CREATE FUNCTION defakto._protect(relation regclass, way jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._take_table(relation);
    PERFORM defakto._declare(relation, way || coalesce((
        SELECT jsonb_object_agg(key, value) FROM jsonb_each(defakto._protection(relation))
        WHERE key IN ('author_column', 'shared_rows', 'references')), '{}'));
    PERFORM defakto._warn_of_missing_indexes(relation, defakto._protection(relation));
END
$$;
COMMENT ON FUNCTION defakto._protect IS
    'Sets the way in which a table belongs, and keeps what other calls have added.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protect');

CREATE FUNCTION defakto._add_to_protection(relation regclass, addition jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._take_table(relation);
    IF defakto._protection(relation) IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s is not protected', relation), HINT = 'Call defakto.protect() on it first.';
    END IF;
    PERFORM defakto._declare(relation, defakto._protection(relation) || addition);
END
$$;
COMMENT ON FUNCTION defakto._add_to_protection IS
    'Adds keys to the declaration of a protected table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._add_to_protection');

CREATE FUNCTION defakto.unprotect(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member regclass;
BEGIN
    PERFORM defakto._take_table(relation);
    IF NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = relation AND defakto._is_our_policy(polname)) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s is not protected', relation);
    END IF;
    PERFORM defakto._check_childless(ARRAY[relation], 'unprotect');
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        IF EXISTS (SELECT FROM pg_policy WHERE polrelid = member) THEN
            RAISE NOTICE 'row security stays enabled on %, which has other policies', member;
        ELSE
            EXECUTE format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', member);
            EXECUTE format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', member);
        END IF;
        PERFORM defakto._note_table(member, 'released');
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto.unprotect IS 'Undoes all protection, which opens the table. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.unprotect');

CREATE FUNCTION defakto._protections() RETURNS TABLE (relation regclass, declaration jsonb)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.oid::regclass, defakto._protection(c.oid) FROM pg_class c
    WHERE c.oid IN (SELECT polrelid FROM pg_policy WHERE defakto._is_our_policy(polname))
      AND c.relnamespace <> 'defakto'::regnamespace AND NOT pg_is_other_temp_schema(c.relnamespace)
$$;
COMMENT ON FUNCTION defakto._protections IS
    'The user''s protected tables. The declaration is NULL where too little is left to read it.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protections');

CREATE VIEW defakto.protected_tables WITH (security_invoker) AS
SELECT relation, declaration ->> 'belongs' AS belongs, declaration ->> 'resource' AS resource,
       declaration AS arguments, defakto._protection_statement(relation, declaration) AS statement
FROM defakto._protections();
COMMENT ON VIEW defakto.protected_tables IS 'Each protected table, partition and heir, and how it is protected.';
CALL defakto._grant_to('public', 'SELECT ON defakto.protected_tables');
