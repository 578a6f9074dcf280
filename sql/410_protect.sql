-- Protecting the user's own tables. These functions run as their caller, the table's owner.
--
-- A protected table is one that has the policies, and nothing else records it. So protection
-- follows the table through renames and dumps, and goes when it is dropped.

CREATE FUNCTION defakto._family(relation regclass) RETURNS TABLE (member regclass, depth integer)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE family (member, depth) AS (
        SELECT relation, 0
        UNION
        SELECT i.inhrelid::regclass, f.depth + 1 FROM family f JOIN pg_inherits i ON i.inhparent = f.member)
    SELECT member, max(depth) FROM family GROUP BY member ORDER BY 2, 1
$$;
COMMENT ON FUNCTION defakto._family IS 'A table, then its partitions or heirs, parents first.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._family');

-- Without the trigger nothing tells a move from another update, so every update needs both actions.
CREATE FUNCTION defakto._protection_policies(
    resource text, organization_column name, realm_column name, use_triggers boolean)
RETURNS TABLE (command text, name text, action text, using_clause text, check_clause text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.command, 'defakto_' || c.command, resource || '.' || c.verb, p.using_clause, p.check_clause
    FROM (VALUES ('select', 'read'), ('insert', 'create'), ('update', 'update'), ('delete', 'delete'))
             c (command, verb),
         defakto._policy_clauses(
             c.command, format('%L::text[]', ARRAY[resource || '.' || c.verb]),
             quote_ident(organization_column), quote_ident(realm_column),
             CASE WHEN c.command = 'update' AND realm_column IS NOT NULL AND NOT use_triggers THEN
                 defakto._policy_call('defakto_enforce', format('%L::text[]', ARRAY[resource || '.create']),
                                      quote_ident(organization_column), quote_ident(realm_column)) END) p
$$;
COMMENT ON FUNCTION defakto._protection_policies IS 'The four policies of a protected table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protection_policies');

CREATE FUNCTION defakto._is_our_policy(name name) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name IN ('defakto_select', 'defakto_insert', 'defakto_update', 'defakto_delete')
$$;
COMMENT ON FUNCTION defakto._is_our_policy IS 'Whether a policy has one of the names that we give.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_our_policy');

-- An index on a partitioned table reaches its partitions. An heir needs one of its own.
CREATE FUNCTION defakto._missing_index(relation regclass, organization_column name, realm_column name)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH leads AS (
        SELECT f.member,
               (SELECT attname FROM pg_attribute WHERE attrelid = f.member AND attnum = i.indkey[0]) AS first,
               (SELECT attname FROM pg_attribute
                WHERE attrelid = f.member AND attnum = i.indkey[1] AND i.indnkeyatts > 1) AS second
        FROM defakto._family(relation) f
        JOIN pg_class c ON c.oid = f.member AND (c.relkind = 'r' OR NOT c.relhassubclass)
                       AND (f.depth = 0 OR c.relispartition)
        LEFT JOIN pg_index i ON i.indrelid = f.member AND i.indisvalid AND i.indpred IS NULL)
    SELECT DISTINCT format('CREATE INDEX ON %s (%s);', relation,
                           concat_ws(', ', quote_ident(organization_column), quote_ident(realm_column)))
    FROM leads GROUP BY member
    HAVING (bool_or(first = organization_column)
            AND (realm_column IS NULL OR bool_or(first = realm_column
                 OR first = organization_column AND second = realm_column))) IS NOT TRUE
$$;
COMMENT ON FUNCTION defakto._missing_index IS
    'The statement for an index that serves a table''s policies, or NULL if it has what it needs.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._missing_index');

CREATE FUNCTION defakto._take_table(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    class pg_class;
BEGIN
    SELECT * INTO class FROM pg_class WHERE oid = relation;
    IF (class.relkind IN ('r', 'p')) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not an ordinary or partitioned table', coalesce(relation::text, 'NULL')),
            HINT = 'Row security applies only to those. Give a view WITH (security_invoker).';
    END IF;
    IF NOT pg_has_role(class.relowner, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', relation);
    END IF;
    IF class.relnamespace = 'defakto'::regnamespace THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s is part of defakto_rbac', relation),
            DETAIL = 'It has the protection that it needs.';
    END IF;
    EXECUTE format('LOCK %s IN ACCESS EXCLUSIVE MODE', relation);
END
$$;
COMMENT ON FUNCTION defakto._take_table IS 'Locks a table of the user''s, which the caller must own.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._take_table');

CREATE FUNCTION defakto._check_protectable(
    relation regclass, resource text, organization_column name, realm_column name)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted name;
    type   regtype;
    action text;
    other  record;
BEGIN
    IF organization_column IS NULL OR organization_column = realm_column OR coalesce(resource, '') = '' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'protect needs a resource, and an organization column that is not the realm column';
    END IF;

    FOREACH wanted IN ARRAY array_remove(ARRAY[organization_column, realm_column], NULL) LOOP
        SELECT atttypid INTO type FROM pg_attribute
        WHERE attrelid = relation AND attname = wanted AND attnum > 0 AND NOT attisdropped;
        IF NOT FOUND THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('table %s has no column "%s"', relation, wanted),
                HINT = format('Name the right column, or run ALTER TABLE %s ADD %I uuid.', relation, wanted);
        ELSIF type <> 'uuid'::regtype THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('column "%s" of %s is of type %s, not uuid', wanted, relation, type),
                HINT = format('Run ALTER TABLE %s ALTER %2$I TYPE uuid USING %2$I::uuid.', relation, wanted);
        END IF;
    END LOOP;

    FOR action IN SELECT p.action FROM defakto._protection_policies(resource, organization_column, NULL, true) p
    LOOP
        BEGIN
            PERFORM defakto._action(action);
        EXCEPTION WHEN invalid_parameter_value THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('action "%s" is not defined', action),
                DETAIL = format('A protected table needs %1$s.read, %1$s.create, %1$s.update and %1$s.delete.',
                                resource),
                HINT = format('As a superuser, run SELECT defakto.define_action(%L, ''operator'').', action);
        END;
    END LOOP;

    SELECT f.member INTO other FROM defakto._family(relation) f JOIN pg_class c ON c.oid = f.member
    WHERE c.relkind = 'f';
    IF FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has a foreign table, %s, among its partitions or heirs',
                             relation, other.member),
            DETAIL = 'A foreign table has no row security, so a query that names it would see every row.',
            HINT = 'Detach it first.';
    END IF;

    SELECT p.polname, f.member INTO other
    FROM defakto._family(relation) f JOIN pg_policy p ON p.polrelid = f.member
    WHERE p.polpermissive AND NOT defakto._is_our_policy(p.polname) ORDER BY f.depth, p.polname;
    IF FOUND THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has another permissive policy, "%s"', other.member, other.polname),
            DETAIL = 'A row is let through if any permissive policy allows it.',
            HINT = format('Run DROP POLICY %I ON %s, or create it again AS RESTRICTIVE.',
                          other.polname, other.member);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_protectable IS 'Refuses what protect cannot make safe, with the fix.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_protectable');

CREATE FUNCTION defakto._remove_protection(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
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
        WHERE t.tgfoid = '@extschema@.defakto_check_move'::regproc AND t.tgparentid = 0
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._remove_protection IS 'Drops our policies and trigger from a table and its family.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._remove_protection');

CREATE FUNCTION defakto._has_move_trigger(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pg_trigger
                   WHERE tgrelid = relation AND tgfoid = '@extschema@.defakto_check_move'::regproc)
$$;
COMMENT ON FUNCTION defakto._has_move_trigger IS 'Whether a table has the trigger that checks a change of realm.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._has_move_trigger');

-- A BEFORE trigger makes every update lock its row first, so it is used only where it must be: a
-- row that changes partition fires no AFTER UPDATE trigger. Partitions get their parent's. It is
-- named to fire after the user's own BEFORE triggers, which may set the realm. The condition leaves
-- out what policies leave out, such as the action of a foreign key.
CREATE FUNCTION defakto._create_move_trigger(relation regclass, resource text, realm_column name)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    partitioned CONSTANT boolean := (SELECT relkind = 'p' FROM pg_class WHERE oid = relation);
BEGIN
    IF NOT defakto._has_move_trigger(relation) THEN
        EXECUTE format('CREATE TRIGGER %I %s UPDATE ON %s FOR EACH ROW '
                       'WHEN (OLD.%4$I IS DISTINCT FROM NEW.%4$I AND row_security_active(%3$L::regclass)) '
                       'EXECUTE FUNCTION %5$s.defakto_check_move(%6$L)',
                       CASE WHEN partitioned THEN 'zz_defakto_move' ELSE 'defakto_move' END,
                       CASE WHEN partitioned THEN 'BEFORE' ELSE 'AFTER' END,
                       relation, realm_column, '@extschema@', resource || '.create');
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._create_move_trigger IS 'Makes a change of realm need the create action there.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._create_move_trigger');

CREATE FUNCTION defakto.protect(
    relation regclass, resource text, organization_column name DEFAULT 'organization_id',
    realm_column name DEFAULT NULL, use_triggers boolean DEFAULT true)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact     CONSTANT text := defakto._fold(resource);
    triggers  CONSTANT boolean := use_triggers IS NOT FALSE;
    member    regclass;
    statement text;
BEGIN
    PERFORM defakto._take_table(relation);
    PERFORM defakto._check_protectable(relation, exact, organization_column, realm_column);
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', member);
        EXECUTE format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', member);
        FOR statement IN
            SELECT defakto._policy_statement(member, p.command, p.using_clause, p.check_clause)
            FROM defakto._protection_policies(exact, organization_column, realm_column, triggers) p
        LOOP
            EXECUTE statement;
        END LOOP;
        IF realm_column IS NOT NULL AND triggers THEN
            PERFORM defakto._create_move_trigger(member, exact, realm_column);
        END IF;
    END LOOP;

    FOR member, statement IN
        SELECT f.member, fix FROM defakto._family(relation) f JOIN pg_class c ON c.oid = f.member,
                                  defakto._missing_index(f.member, organization_column, realm_column) fix
        WHERE (f.depth = 0 OR NOT c.relispartition) AND fix IS NOT NULL ORDER BY f.depth, f.member
    LOOP
        RAISE WARNING 'no index serves the policies of %', member USING HINT = statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto.protect IS
    'Puts a table under <resource>.read, .create, .update and .delete. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect');

CREATE FUNCTION defakto.unprotect(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member regclass;
BEGIN
    PERFORM defakto._take_table(relation);
    IF NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = relation AND defakto._is_our_policy(polname)) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s is not protected', relation);
    END IF;
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        IF EXISTS (SELECT FROM pg_policy WHERE polrelid = member) THEN
            RAISE NOTICE 'row security stays enabled on %, which has other policies', member;
        ELSE
            EXECUTE format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', member);
            EXECUTE format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', member);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto.unprotect IS 'Undoes protect, which opens the table. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.unprotect');
