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
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE folded WHEN 'admin' THEN 'administrator' ELSE folded END
    FROM replace(defakto._fold(name), ' ', '_') AS folded
$$;
COMMENT ON FUNCTION defakto._role_name IS 'A role''s name: "Realm Admin" is realm_admin.';

CREATE FUNCTION defakto._well_formed(form text, value text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    v        CONSTANT text COLLATE "C" := value;
    control  CONSTANT text := E'[\x01-\x1f\x7f]';
    label    CONSTANT text := '[A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?';
    segment  CONSTANT text := '/[A-Za-z0-9._-]+';
    dots     CONSTANT text := '/[.][.]?(/|$)';
    max_size integer := 63;
    fits     boolean;
    rule     text;
BEGIN
    -- Bytes first, so that no pattern runs over a huge value.
    max_size := CASE
        WHEN form IN ('user name', 'email address') THEN 320
        WHEN form IN ('trust domain name', 'name', 'client id', 'public key', 'key') THEN 255
        WHEN form = 'action name' THEN 127
        WHEN form IN ('URL', 'SPIFFE ID', 'path template') THEN 2048
        WHEN form = 'description' THEN 4096
        ELSE max_size END;
    IF octet_length(v) > max_size THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is too long', form),
            DETAIL = format('It has %s bytes, and the limit is %s.', octet_length(v), max_size);
    END IF;

    CASE form
    WHEN 'description' THEN
        fits := true;
    WHEN 'key' THEN
        fits := v <> '';
        rule := 'It must not be empty.';
    WHEN 'name', 'client id' THEN
        fits := v <> '' AND v = btrim(v) AND v !~ control;
        rule := 'It must not be empty, have control characters, or begin or end with a space.';
    WHEN 'organization name', 'realm name' THEN
        fits := v ~ '^[a-z0-9]([a-z0-9-]*[a-z0-9])?$' AND replace(v, '-', '') !~ '^[0-9a-f]{32}$';
        rule := 'Use lower-case letters, digits and inner hyphens, and nothing that looks like an id.';
    WHEN 'service account name' THEN
        fits := v ~ '^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$';
        rule := 'Use lower-case letters and digits, with dots, hyphens or underscores between them.';
    WHEN 'role name' THEN
        fits := v ~ '^[a-z][a-z0-9_-]*$';
        rule := 'Use a letter, then letters, digits, hyphens or underscores.';
    WHEN 'action name' THEN
        fits := v ~ '^[a-z][a-z0-9_-]*([.][a-z0-9_-]+)+$';
        rule := 'Write it as resource.verb, in letters, digits, hyphens and underscores.';
    WHEN 'section name' THEN
        fits := v ~ '^[A-Za-z][A-Za-z0-9._-]*$';
        rule := 'Use a letter, then letters, digits, dots, hyphens or underscores.';
    WHEN 'user name', 'email address' THEN
        fits := btrim(v) <> '' AND v !~ control AND v !~ '^[Ss][Aa]:'
            AND (v !~ '@' OR v = btrim(v) AND v !~ '[A-Z]')
            AND (form = 'user name' OR v ~ '^[^@ ]+@[^@ ]+$');
        rule := CASE form WHEN 'email address' THEN 'Write it as name@domain. ' ELSE '' END
            || 'It must not be empty, have control characters or begin with "sa:".';
    WHEN 'trust domain name' THEN
        fits := v ~ '^[a-z0-9._-]+$';
        rule := 'Use lower-case letters, digits, dots, hyphens and underscores, without "spiffe://".';
    WHEN 'SPIFFE ID' THEN
        fits := v ~ ('^spiffe://[a-z0-9._-]{1,255}(' || segment || ')*$') AND v !~ dots;
        rule := 'Write it as spiffe://trust-domain/path, with no empty, "." or ".." segment.';
    WHEN 'path template' THEN
        fits := regexp_replace(v, '[{][{] *[A-Za-z0-9._/-]+ *[}][}]', 'x', 'g') ~ ('^(' || segment || ')+$')
            AND v !~ dots;
        rule := 'Write it as /segment/{{placeholder}}, with no empty, "." or ".." segment.';
    WHEN 'URL' THEN
        fits := v ~ ('^https://(' || label || '([.]' || label || ')*|[[][0-9A-Fa-f:.]+[]])'
                     '(:[0-9]{1,5})?([/?][!$-~]*)?$')
            AND coalesce(substring(v FROM '^https://[^/?]*:([0-9]{1,5})(?:[/?]|$)')::integer, 443)
                BETWEEN 1 AND 65535;
        rule := 'Write it as https://host/path, with no credentials, spaces or fragment.';
    WHEN 'public key' THEN
        -- Base64 of the 32 bytes, bare or after the fixed prefix that makes them a SubjectPublicKeyInfo.
        fits := translate(v, E'\r\n', '') ~ ('^((MCowBQYDK2VwAyEA)?[A-Za-z0-9+/]{43}='
            '|-----BEGIN PUBLIC KEY-----MCowBQYDK2VwAyEA[A-Za-z0-9+/]{43}=-----END PUBLIC KEY-----)$');
        rule := 'Give an Ed25519 public key in PEM, or its 32 bytes in base64.';
    END CASE;

    -- What was meant as a public key may be a private one, and stays out of the log.
    IF NOT fits THEN
        RAISE invalid_parameter_value USING HINT = rule, MESSAGE = CASE
            WHEN form IN ('public key', 'URL') THEN format('invalid %s', form)
            ELSE format('invalid %s "%s"', form, v) END;
    END IF;
    RETURN true;
END
$$;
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
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (value = ANY (choices)) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('unknown %s %s', what, coalesce('"' || left(value, 100) || '"', 'NULL')),
            HINT = format('It is one of: %s.', array_to_string(choices, ', '));
    END IF;
    RETURN true;
END
$$;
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
