-- Protection outlives migrations. src/triggers/keep_protection.c has the protocol, and calls the
-- SECURITY DEFINER functions here, for any role.

CREATE TABLE defakto._lost_protection (
    relation  text COLLATE "C" PRIMARY KEY,
    statement text
);
COMMENT ON TABLE defakto._lost_protection IS
    'Names that a protected table had, and the SQL that protected it, for defakto.doctor.';
CALL defakto._keep('defakto._lost_protection');

CREATE FUNCTION defakto._note_table(relation regclass, event text) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_note_table' LANGUAGE c STRICT;
COMMENT ON FUNCTION defakto._note_table IS
    'Tells the check at commit that a table was "declared" or "released", or that a drop "cascaded" to it.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._note_table');

-- What a rename does not change. The triggers are among it, since some are all there is of a declaration's key.
-- The one that a new child brings only adds a hint.
CREATE FUNCTION defakto._protection_outline(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN jsonb_build_array(
        declaration -> 'belongs', declaration -> 'resource', declaration -> 'use_triggers',
        ARRAY(SELECT jsonb_object_keys(declaration)),
        ARRAY(SELECT concat_ws(' ', t.tgname, t.tgfoid, t.tgtype, t.tgargs, t.tgattr, t.tgqual IS NULL,
                               (SELECT array_agg(d.refobjsubid ORDER BY d.refobjsubid) FROM pg_depend d
                                WHERE (d.classid, d.objid, d.refobjid) = (t.tableoid, t.oid, relation)))
              FROM pg_trigger t WHERE t.tgrelid = relation AND defakto._is_our_trigger(t) AND t.tgname <> 'Defakto_orphans'
              ORDER BY t.tgname));
END
$$;
COMMENT ON FUNCTION defakto._protection_outline IS
    'A value that differs if a table is whole, but protected otherwise than it was.';

CREATE FUNCTION defakto._is_users_table(relation regclass) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shard_test CONSTANT regproc := to_regproc('pg_catalog.relation_is_a_known_shard');
    is_shard   boolean := false;
BEGIN
    IF shard_test IS NOT NULL THEN
        EXECUTE format('SELECT %s($1)', shard_test) INTO is_shard USING relation;
    END IF;
    RETURN NOT is_shard AND EXISTS (SELECT FROM pg_class WHERE oid = relation AND relnamespace <> 'defakto'::regnamespace);
END
$$;
COMMENT ON FUNCTION defakto._is_users_table IS
    'Whether a table exists, and is neither the extension''s nor a shard of Citus''s.';

CREATE FUNCTION defakto._state_before(relation regclass, cascaded boolean) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration jsonb;
    class       pg_class;
BEGIN
    IF NOT defakto._is_users_table(relation) THEN
        RETURN '{}';
    END IF;
    SELECT * INTO class FROM pg_class WHERE oid = relation;
    declaration := defakto._protection(relation);
    RETURN jsonb_build_object(
        'name', CASE WHEN class.relpersistence <> 't' AND NOT class.relispartition THEN relation::text END,
        'statement', defakto._protection_statement(relation, declaration),
        'whole', CASE WHEN cascaded THEN class.relrowsecurity AND class.relforcerowsecurity
                      ELSE NOT EXISTS (SELECT FROM defakto._damage(relation, declaration)) END,
        'outline', CASE WHEN NOT cascaded THEN defakto._protection_outline(relation, declaration) END)::text;
END
$$;
COMMENT ON FUNCTION defakto._state_before IS
    'What the check at commit must know of a table from before its first change.';

CREATE FUNCTION defakto._require_whole(relation regclass, before jsonb, declared boolean, in_dump boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := defakto._protection(relation);
    problems    text := (SELECT string_agg(problem || '.', ' ') FROM defakto._damage(relation, declaration)
                         WHERE NOT (in_dump AND by_dumps));
BEGIN
    IF problems IS NULL AND NOT declared AND NOT in_dump
       AND nullif(before -> 'outline', 'null') <> defakto._protection_outline(relation, declaration) THEN
        problems := 'Its policies or triggers were changed.';
    END IF;
    IF problems IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s would lose its protection', relation), DETAIL = problems,
            HINT = format('Keep your tool from changing it. To open the table to every tenant, call defakto.unprotect(%L).', relation);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_whole IS
    'Raises 55000 for a protected table that is damaged.';

CREATE FUNCTION defakto._remember_loss(name text, statement text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto._lost_protection AS l VALUES (name, statement)
    ON CONFLICT (relation) DO UPDATE SET statement = coalesce(excluded.statement, l.statement)
$$;
COMMENT ON FUNCTION defakto._remember_loss IS
    'Records that a name was a protected table''s.';

CREATE FUNCTION defakto._keep_protection(relations oid[], states text[], events text[], in_dump boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    noted record;
BEGIN
    FOR noted IN
        SELECT relation::regclass, max(state)::jsonb AS before, (array_agg(event ORDER BY n DESC))[1] AS event
        FROM unnest(relations, states, events) WITH ORDINALITY notes (relation, state, event, n)
        GROUP BY relation ORDER BY relation
    LOOP
        IF noted.before -> 'whole' = 'true' AND noted.event IS DISTINCT FROM 'released'
           AND current_setting('defakto.keep_protection')::boolean AND defakto._is_users_table(noted.relation) THEN
            PERFORM defakto._require_whole(noted.relation, noted.before, noted.event IS NOT NULL, in_dump);
        END IF;

        IF noted.before ->> 'name' IS NOT NULL AND defakto._protection(to_regclass(noted.before ->> 'name')) IS NULL THEN
            PERFORM defakto._remember_loss(noted.before ->> 'name', noted.before ->> 'statement');
        END IF;
        IF noted.event = 'declared' AND defakto._protection(noted.relation) IS NOT NULL THEN
            DELETE FROM defakto._lost_protection WHERE relation = noted.relation::text;
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._keep_protection IS
    'At commit, judges the tables that DDL has touched, and remembers those that are gone.';

CREATE FUNCTION defakto._watch_drops() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped record;
BEGIN
    FOR dropped IN
        SELECT DISTINCT name, to_regclass(name) AS relation, object_type = 'table constraint' AS is_key
        FROM pg_event_trigger_dropped_objects(),
             concat(quote_ident(address_names[1]), '.', quote_ident(address_names[2])) name
        WHERE NOT original AND address_names[1] NOT IN ('pg_temp', 'defakto')
          AND (object_type IN ('policy', 'trigger') AND address_names[3] ~ '^(zz_)?[Dd]efakto_'
               OR object_type = 'table constraint')
    LOOP
        IF dropped.relation IS NOT NULL AND (NOT dropped.is_key OR defakto._protection(dropped.relation) ? 'parent') THEN
            PERFORM defakto._note_table(dropped.relation, 'cascaded');
        ELSIF dropped.relation IS NULL AND NOT dropped.is_key AND TG_TAG <> 'DROP TABLE' THEN
            PERFORM defakto._remember_loss(dropped.name, NULL);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._watch_drops IS
    'Notes the protected tables that a drop has reached without naming them.';
