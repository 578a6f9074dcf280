-- Who is acting, and in which organization a function works.

CREATE FUNCTION defakto.act_as(principal text, organization text DEFAULT NULL) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_act_as' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION defakto.act_as IS
    'Acts for a principal until the transaction ends. Returns its organization, or NULL for no member.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.act_as');

CREATE FUNCTION defakto._is_system() RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_is_system' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._is_system IS
    'Whether the session is a superuser''s or a system role''s, with no principal acting.';

CREATE FUNCTION defakto._session_role() RETURNS text
AS 'MODULE_PATHNAME', 'defakto_session_role' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._session_role IS
    'The database role after SET ROLE, also inside a SECURITY DEFINER function.';

CREATE FUNCTION defakto._bound_organization() RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_bound_organization' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._bound_organization IS
    'The organization that a login or a token is confined to, or NULL.';

CREATE FUNCTION defakto._statement_start() RETURNS timestamptz
AS 'MODULE_PATHNAME', 'defakto_statement_start' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION defakto._statement_start IS 'The moment at which expiry is judged.';

CREATE FUNCTION defakto._organization(
    organization text, action text DEFAULT NULL, trusted boolean DEFAULT false)
RETURNS uuid AS 'MODULE_PATHNAME', 'defakto_working_organization' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization IS
    'The acting organization, where the principal needs the action, or the one that the system names.';

CREATE FUNCTION defakto._may(action text, organization uuid, realm uuid DEFAULT NULL)
RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._is_system()
        OR @extschema@.defakto_permits(string_to_array(action, ' '), organization, realm)
$$;
COMMENT ON FUNCTION defakto._may IS
    'Whether the caller is the system, or has there any of these actions, separated by spaces.';

CREATE FUNCTION defakto._require_token() RETURNS void
AS 'MODULE_PATHNAME', 'defakto_require_token' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._require_token IS 'Raises 42501 for a token gateway that has no token in force.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._require_token');

CREATE FUNCTION defakto._require_system(task text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT defakto._is_system() THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to %s', task),
            DETAIL = 'Only the system may, and nobody is the system while a principal is acting.',
            HINT = 'Use a superuser or a role given defakto.grant_system(), with defakto.principal unset.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_system IS 'Raises 42501 for anyone but the system.';

CREATE FUNCTION defakto._require_superuser(task text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = defakto._session_role()) THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to %s', task),
            DETAIL = 'Only a superuser may.';
    END IF;
    PERFORM defakto._require_system(task);
END
$$;
COMMENT ON FUNCTION defakto._require_superuser IS
    'Raises 42501 for anyone but a superuser with no principal acting.';
