-- What a parent owes the tables that are protected through it.

CREATE FUNCTION defakto._children(parents regclass[]) RETURNS TABLE (child regclass, parent regclass)
LANGUAGE plpgsql STABLE ROWS 5 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    family CONSTANT oid[] := ARRAY(SELECT f.member FROM unnest(parents) p, defakto._family(p) f);
BEGIN
    RETURN QUERY
    WITH tied AS (
        SELECT DISTINCT p.polrelid, l.parent
        FROM pg_policy p, defakto._parent_link(p.polrelid, coalesce(p.polwithcheck, p.polqual)) l
        WHERE p.oid = ANY (ARRAY(
                  -- By the table, and not by way of every policy's dependencies.
                  SELECT objid FROM unnest(family) member, LATERAL (
                      SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = member OFFSET 0) d
                  WHERE classid = 'pg_policy'::regclass))
          AND p.polrelid <> ALL (family) AND defakto._is_our_policy(p.polname) AND l.parent = ANY (family))
    SELECT t.polrelid::regclass, t.parent FROM tied t
    WHERE NOT EXISTS (SELECT FROM pg_inherits i JOIN tied a ON a.polrelid = i.inhparent WHERE i.inhrelid = t.polrelid)
    ORDER BY t.polrelid;
END
$$;
COMMENT ON FUNCTION defakto._children IS
    'The other tables that are protected through these or their partitions or heirs, without their own.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._children');

CREATE FUNCTION @extschema@.defakto_explain_orphans() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_explain_orphans IS
    'Adds a hint to the error of a deferred foreign key whose parent row was deleted before its children.';

-- The trigger only adds a hint, so a child does without it where the parent is another's.
CREATE FUNCTION defakto._explain_orphans(child regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key CONSTANT pg_constraint := defakto._parent_key(child, defakto._protection(child));
BEGIN
    IF key.condeferrable AND key.confdeltype = 'a' AND has_table_privilege(key.confrelid, 'TRIGGER')
       AND NOT EXISTS (SELECT FROM defakto._family(key.confrelid) f WHERE defakto._has_trigger(f.member, 'Defakto_orphans')) THEN
        EXECUTE format('CREATE CONSTRAINT TRIGGER "Defakto_orphans" AFTER DELETE ON %s INITIALLY DEFERRED FOR EACH ROW '
                       'WHEN (%s.defakto_principal() IS NOT NULL) EXECUTE FUNCTION %2$s.defakto_explain_orphans()',
                       key.confrelid::regclass, '@extschema@');
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._explain_orphans IS 'Gives the parent of a child with a deferrable key the trigger for that hint.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._explain_orphans');

-- A child that is right as it stands is left alone, so it takes neither its owner nor a strong lock.
CREATE FUNCTION defakto._update_children(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    child       regclass;
    declaration jsonb;
BEGIN
    FOR child IN SELECT c.child FROM defakto._children(ARRAY[relation]) c LOOP
        declaration := defakto._protection(child);
        IF declaration -> 'inherits_resource' = 'true' THEN
            declaration := jsonb_strip_nulls(declaration || jsonb_build_object(
                'resource', defakto._protection((declaration ->> 'parent')::regclass) -> 'resource'));
        END IF;
        IF (SELECT bool_and(defakto._policy_matches(statement)) FROM defakto._declared_policies(child, declaration)) THEN
            PERFORM defakto._update_children(child);
        ELSE
            PERFORM defakto._declare(child, declaration);
        END IF;
        PERFORM defakto._explain_orphans(child);
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._update_children IS 'Brings the tables below a table in line with its protection.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._update_children');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._policy_matches');

CREATE FUNCTION defakto._check_childless(parents regclass[], verb text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parent   regclass;
    children text;
    fix      text;
BEGIN
    WITH RECURSIVE below (child, parent, level) AS (
        SELECT c.*, 1 FROM defakto._children(parents) c
        UNION ALL
        SELECT c.*, b.level + 1 FROM below b, defakto._children(ARRAY[b.child]) c WHERE b.level < 8)
    SELECT min(b.parent) FILTER (WHERE level = 1), string_agg(child::text, ', ' ORDER BY level, child),
           string_agg(format('defakto.unprotect(%L)', child), ', ' ORDER BY level DESC, child)
    INTO parent, children, fix FROM below b;
    IF parent IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot %s table %s, because other tables are protected through it', verb, parent),
            DETAIL = format('They are: %s.', children),
            HINT = format('Protect them in another way, or open them: SELECT %s.', fix);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_childless IS 'Refuses to unprotect or drop tables that others are protected through.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_childless');

CREATE FUNCTION defakto._check_drop(tables regclass[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._check_childless(tables, 'drop');
END
$$;
COMMENT ON FUNCTION defakto._check_drop IS 'For DROP TABLE, also by a role that cannot use this schema.';

CREATE FUNCTION defakto._before_drop_table() RETURNS event_trigger
AS 'MODULE_PATHNAME', 'defakto_before_drop_table' LANGUAGE c;
COMMENT ON FUNCTION defakto._before_drop_table IS 'Passes the tables that DROP TABLE names to defakto._check_drop.';

CREATE EVENT TRIGGER defakto_keep_parents ON ddl_command_start
WHEN TAG IN ('DROP TABLE') EXECUTE FUNCTION defakto._before_drop_table();
COMMENT ON EVENT TRIGGER defakto_keep_parents IS 'Refuses to drop a table that others are protected through.';

-- A policy of ours goes with another table only if it reads that table.
CREATE FUNCTION defakto._after_cascade() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    orphan CONSTANT regclass := (
        SELECT min(c.oid) FROM pg_event_trigger_dropped_objects() d
        JOIN pg_namespace n ON n.nspname = d.address_names[1]
        JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = d.address_names[2]
        WHERE d.object_type = 'policy' AND d.address_names[3] = 'defakto_select' AND d.normal
          AND EXISTS (SELECT FROM pg_event_trigger_dropped_objects() WHERE object_type = 'table'));
BEGIN
    IF orphan IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot drop the table that %s is protected through', orphan),
            HINT = format('Protect it in another way, or open it: SELECT defakto.unprotect(%L).', orphan);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._after_cascade IS 'Refuses a statement that has dropped a parent along with something else.';

CREATE EVENT TRIGGER defakto_keep_parents_in_cascade ON sql_drop
WHEN TAG IN ('DROP SCHEMA', 'DROP OWNED') EXECUTE FUNCTION defakto._after_cascade();
COMMENT ON EVENT TRIGGER defakto_keep_parents_in_cascade IS
    'Refuses to drop a table that others are protected through, with its schema or its owner.';
