-- PostgREST: acts for the subject of the request's token. Configure it with
--
--     db-pre-request = "hooks.act_for_token"
--
-- The role that signed-in requests switch to must be a gateway, and the anonymous role must not.

CREATE SCHEMA hooks;
GRANT USAGE ON SCHEMA hooks TO PUBLIC;

CREATE FUNCTION hooks.act_for_token() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- The setting is missing on a new connection, and empty on one that has served a request.
    claims CONSTANT jsonb := nullif(current_setting('request.jwt.claims', true), '');
BEGIN
    IF claims ->> 'sub' <> '' THEN
        PERFORM defakto.act_as(claims ->> 'sub', claims ->> 'organization');
    ELSE
        -- Not act_as(NULL), which the anonymous role may not call.
        SET LOCAL defakto.principal = '';
    END IF;
END
$$;
