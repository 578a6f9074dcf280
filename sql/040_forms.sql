-- How names are spelt, and what a well-formed value is.

CREATE FUNCTION defakto._fold(name text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_fold' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._fold IS 'A name in ASCII lower case, without surrounding spaces.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._fold');

CREATE FUNCTION defakto._principal_name(name text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_principal_name' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._principal_name IS
    'A principal''s name: folded if it has an @, else as it is.';

CREATE FUNCTION defakto._role_name(name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    folded CONSTANT text := replace(defakto._fold(name), ' ', '_');
BEGIN
    RETURN CASE folded WHEN 'admin' THEN 'administrator' ELSE folded END;
END
$$;
COMMENT ON FUNCTION defakto._role_name IS 'A role''s name: "Realm Admin" is realm_admin.';

-- The forms are in src/model/forms.c.
CREATE FUNCTION defakto._well_formed(form text, value text) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_well_formed' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._well_formed IS
    'For CHECK: true if the value has the form, else 22023 with the rule.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._well_formed');

CREATE FUNCTION defakto._key_bytes(public_key text) RETURNS bytea
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT decode(substring(translate(public_key, E'\r\n', '') COLLATE "C" FROM '[A-Za-z0-9+/]{43}='), 'base64')
$$;
COMMENT ON FUNCTION defakto._key_bytes IS
    'The 32 bytes of a well-formed public key, so that a disabled key has no twin in another spelling.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._key_bytes');

CREATE FUNCTION defakto._one_of(what text, value text, choices text[]) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_one_of' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._one_of IS 'For CHECK: true if the value is a choice, else 22023.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._one_of');

CREATE FUNCTION defakto._is_duration(what text, value interval, longest interval) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (value > interval '0' AND value <= longest) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('invalid %s %s', what, coalesce('"' || value || '"', 'NULL')),
            HINT = format('It must be more than zero and at most %s.', longest);
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._is_duration IS 'For CHECK: true if the duration is in range, else 22023.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._is_duration');

CREATE FUNCTION defakto._require_within(what text, amount bigint, most bigint) RETURNS void
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF amount > most THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('too many %s', what),
            DETAIL = format('That would be %s, and the limit is %s.', amount, most);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_within IS 'Raises 54000 past a limit.';

CREATE FUNCTION defakto._refuse_unknown(what text, name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = CASE WHEN name IS NULL
        THEN format('%s must not be null', what)
        ELSE format('unknown %s "%s"', what, left(name, 400)) END;
END
$$;
COMMENT ON FUNCTION defakto._refuse_unknown IS 'Raises 22023 for a name that names nothing.';

CREATE FUNCTION defakto._refuse_duplicate(what text, name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE unique_violation USING MESSAGE = format('%s "%s" already exists', what, name);
END
$$;
COMMENT ON FUNCTION defakto._refuse_duplicate IS 'Raises 23505 for a name that is taken.';
