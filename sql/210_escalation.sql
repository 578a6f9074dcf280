-- No escalation: nobody hands out, or takes control of, more than they hold. See src/checks/escalation.c.

CREATE FUNCTION defakto._lacks_actions(organization uuid, holder text, actions text[]) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_lacks_actions' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_actions IS 'What the holder lacks of these actions, or NULL.';

CREATE FUNCTION defakto._lacks_role(
    organization uuid, holder text, role text, realm uuid DEFAULT NULL,
    for_service_account boolean DEFAULT false)
RETURNS text AS 'MODULE_PATHNAME', 'defakto_lacks_role' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_role IS 'What the holder lacks of all that a role gives, or NULL.';

CREATE FUNCTION defakto._lacks_principal(organization uuid, holder text, principal text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_lacks_principal' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_principal IS
    'What the holder lacks of all that a principal holds, or NULL.';

CREATE FUNCTION defakto._refuse_escalation(task text, lacking text) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('permission denied to %s', task),
        DETAIL = format('"%s" does not hold %s.', @extschema@.defakto_principal(), lacking),
        HINT = 'Nobody hands out, or takes control of, more than they hold.';
END
$$;
COMMENT ON FUNCTION defakto._refuse_escalation IS 'Raises 42501, unless nothing is lacking.';

CREATE FUNCTION defakto._is_service_account(principal text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce(starts_with(principal, 'sa:'), false);
END
$$;
COMMENT ON FUNCTION defakto._is_service_account IS 'Whether a principal''s name is a service account''s.';

CREATE FUNCTION defakto._refuse_service_account_owner(principal text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF role = 'owner' AND defakto._is_service_account(principal) THEN
        RAISE check_violation USING MESSAGE = 'a service account cannot be an Owner';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._refuse_service_account_owner IS 'Raises 23514 if the two would go together.';

CREATE FUNCTION defakto._role_to_give(organization uuid, role text, principal text, realm uuid DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name CONSTANT text :=
        (defakto._role(organization, role, CASE WHEN realm IS NULL THEN 'organization' ELSE 'realm' END)).name;
BEGIN
    PERFORM defakto._refuse_service_account_owner(principal, name);
    PERFORM defakto._refuse_escalation(format('hand out role "%s"', name),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), name, realm,
                            defakto._is_service_account(principal)));
    RETURN name;
END
$$;
COMMENT ON FUNCTION defakto._role_to_give IS
    'The exact name of a role, once the caller is found to hold all that it would give the principal.';

CREATE FUNCTION defakto._require_control(organization uuid, principal text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._refuse_escalation(format('manage "%s"', principal),
        defakto._lacks_principal(organization, @extschema@.defakto_principal(), principal))
$$;
COMMENT ON FUNCTION defakto._require_control IS
    'Raises 42501 unless the caller holds all that the principal holds.';
