-- What the catalog says of the user's tables, and what makes one fit to be protected. All of the
-- files 5* run as their caller, the table's owner.

CREATE FUNCTION defakto._family(relation regclass) RETURNS TABLE (member regclass, depth integer)
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    WITH RECURSIVE family (member, depth) AS (
        SELECT relation, 0
        UNION
        SELECT i.inhrelid::regclass, f.depth + 1 FROM family f JOIN pg_inherits i ON i.inhparent = f.member)
    SELECT f.member, max(f.depth) FROM family f GROUP BY f.member ORDER BY 2, 1;
END
$$;
COMMENT ON FUNCTION defakto._family IS 'A table, then its partitions or heirs, parents first.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._family');

CREATE FUNCTION defakto._distributed_tables() RETURNS regclass[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    catalog     CONSTANT regclass := to_regclass('pg_catalog.pg_dist_partition');
    distributed regclass[];
BEGIN
    IF catalog IS NOT NULL THEN
        EXECUTE format('SELECT array_agg(logicalrelid) FROM %s', catalog) INTO distributed;
    END IF;
    RETURN coalesce(distributed, '{}');
END
$$;
COMMENT ON FUNCTION defakto._distributed_tables IS 'The tables that Citus manages, if it is installed.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._distributed_tables');

CREATE FUNCTION defakto._is_our_policy(name name) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name IN ('defakto_select', 'defakto_insert', 'defakto_update', 'defakto_delete')
$$;
COMMENT ON FUNCTION defakto._is_our_policy IS 'Whether a policy has one of the names that we give.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_our_policy');

CREATE FUNCTION defakto._is_our_trigger(trigger pg_trigger) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN trigger.tgname ~ '^(zz_d|[dD])efakto_' AND EXISTS (
        SELECT FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
        WHERE (d.classid, d.objid, d.deptype) = ('pg_proc'::regclass, trigger.tgfoid, 'e')
          AND e.extname = 'defakto_rbac');
END
$$;
COMMENT ON FUNCTION defakto._is_our_trigger IS
    'Whether a trigger is part of a table''s protection.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_our_trigger');

CREATE FUNCTION defakto._has_trigger(relation regclass, name text) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation AND tgname IN (name::name, ('zz_' || name)::name));
END
$$;
COMMENT ON FUNCTION defakto._has_trigger IS
    'Whether a table has one of our triggers, of its own or from the table that it is a partition of.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._has_trigger');

CREATE FUNCTION defakto._column_type(relation regclass, column_name text) RETURNS regtype
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT atttypid FROM pg_attribute
            WHERE attrelid = relation AND attname = column_name::name AND attnum > 0 AND NOT attisdropped);
END
$$;
COMMENT ON FUNCTION defakto._column_type IS
    'The declared type of a column, or NULL if there is none.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._column_type');

-- An index on a partitioned table reaches its partitions. An heir needs one of its own.
CREATE FUNCTION defakto._missing_index(relation regclass, organization_column name, realm_column name)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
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
                 OR first = organization_column AND second = realm_column))) IS NOT TRUE);
END
$$;
COMMENT ON FUNCTION defakto._missing_index IS
    'The statement for an index that serves a table''s policies, or NULL if it has what it needs.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._missing_index');

CREATE FUNCTION defakto._take_table(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    class pg_class;
BEGIN
    PERFORM defakto._require_token();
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

CREATE FUNCTION defakto._check_key_column(relation regclass, column_name text) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    type CONSTANT regtype := defakto._column_type(relation, column_name);
BEGIN
    IF type IS NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has no column "%s"', relation, column_name),
            HINT = 'Name the right column. A table that has only a parent takes defakto.protect_through().';
    ELSIF (SELECT defakto._key_type(atttypid, attcollation) IS NULL FROM pg_attribute
           WHERE attrelid = relation AND attname = column_name::name) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('column "%s" of %s cannot hold ids, keys or names', column_name, relation),
            DETAIL = format('It is of type %s. It must be a uuid, an integer, text or varchar, or a domain of one, '
                            'with a deterministic collation.', type),
            HINT = format('Run ALTER TABLE %s ALTER %I TYPE text COLLATE "default".', relation, column_name);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_key_column IS
    'Refuses a column that cannot hold ids, keys or names exactly.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_key_column');

CREATE FUNCTION defakto._is_action(action text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN defakto._action(action) IS NOT NULL;
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN false;
END
$$;
COMMENT ON FUNCTION defakto._is_action IS
    'Whether an action is defined.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_action');

CREATE FUNCTION defakto._check_resource(resource text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    missing CONSTANT text[] := ARRAY(
        SELECT action FROM unnest('{read, create, update, delete}'::text[]) verb, concat(resource, '.', verb) action
        WHERE NOT defakto._is_action(action));
BEGIN
    IF coalesce(resource, '') = '' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'resource must not be null or empty';
    ELSIF missing <> '{}' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('action "%s" is not defined', missing[1]),
            DETAIL = format('A protected table needs %1$s.read, %1$s.create, %1$s.update and %1$s.delete.', resource),
            HINT = (SELECT 'As a superuser, run SELECT ' || string_agg(format('defakto.define_action(%L, %L)', action,
                               CASE action WHEN resource || '.read' THEN 'auditor' ELSE 'operator' END), ', ') || '.'
                    FROM unnest(missing) action);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_resource IS
    'Refuses a resource that lacks one of its four actions.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_resource');

-- A session keeps the plan that it made while there were few policies, and a scan would then grow with each table.
CREATE FUNCTION defakto._check_family(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    other record;
BEGIN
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
COMMENT ON FUNCTION defakto._check_family IS
    'Refuses a table if it, a partition or an heir would stay open whatever our policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_family');
