-- Keys: the application's own ids for organizations and realms. See src/model/keys.c.

CREATE FUNCTION @extschema@.defakto_organization_key() RETURNS text
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_organization_key IS
    'The key of the organization that the principal acts in, or NULL.';

CREATE FUNCTION @extschema@.defakto_permits_key(actions text[], organization "any", realm "any")
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_permits_key IS
    'defakto_permits for columns of any type that holds ids or keys.';

CREATE FUNCTION @extschema@.defakto_enforce_key(actions text[], organization "any", realm "any")
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_enforce_key IS
    'defakto_enforce for columns of any type that holds ids or keys.';

CREATE FUNCTION defakto._key_type(column_type oid, column_collation oid) RETURNS regtype
AS 'MODULE_PATHNAME', 'defakto_key_type' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._key_type IS
    'What a column is compared as: uuid, smallint, integer, bigint or text. NULL if it cannot hold ids or keys.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._key_type');

CREATE FUNCTION defakto._organization_named(organization text) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_organization_named' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization_named IS
    'The organization with this name, id or "key:...", whoever asks, or NULL.';

CREATE FUNCTION defakto._key_id(key text) RETURNS uuid
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN key COLLATE "C" ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' THEN key::uuid END
$$;
COMMENT ON FUNCTION defakto._key_id IS 'The id that goes with a key that is a uuid, or NULL.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._key_id');

CREATE FUNCTION defakto._is_key_of(key text, id uuid) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._well_formed('key', key) AND defakto._key_id(key) <> id THEN
        RAISE check_violation USING
            MESSAGE = format('key "%s" is a uuid, but not the id', key),
            DETAIL = 'A uuid column holds ids, so its rows would not follow this key.',
            HINT = 'Pass the key to defakto.adopt_organization() or defakto.create_realm(), which make it the id.';
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._is_key_of IS 'For CHECK: true if a record with this id can have the key.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._is_key_of');

CREATE FUNCTION defakto._check_new_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF OLD.key IS NOT NULL THEN
        RAISE check_violation USING
            MESSAGE = format('column "key" of defakto.%s cannot be changed', TG_TABLE_NAME),
            DETAIL = 'A key is set once.',
            SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = 'key';
    END IF;
    PERFORM defakto._require_system(format('set column "key" of defakto.%s', TG_TABLE_NAME));
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_new_key IS
    'A key opens whatever rows carry it, so only the system gives one to a record that exists, once.';
