-- Acting by token. src/identity/tokens.c verifies one.

CREATE FUNCTION defakto.grant_token_gateway(db_role text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._let_in(defakto._db_role_named(db_role), 'token_gateway')
$$;
COMMENT ON FUNCTION defakto.grant_token_gateway IS
    'Lets a role and its members act for the subject of a verified token, and no one else. Superusers only.';

CREATE FUNCTION defakto.act_with_token(token text, organization text DEFAULT NULL) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_act_with_token' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION defakto.act_with_token IS
    'Verifies a token, and acts for its subject as defakto.act_as would. It writes nothing.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.act_with_token');

CREATE FUNCTION defakto._join(organization uuid, name text, role text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto.users (organization_id, name, role) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING
$$;
COMMENT ON FUNCTION defakto._join IS 'For defakto.sign_in: adds a member, unless another request just has.';

CREATE FUNCTION defakto.sign_in(token text, organization text DEFAULT NULL) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_sign_in' LANGUAGE c VOLATILE PARALLEL UNSAFE
SECURITY DEFINER SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION defakto.sign_in IS
    'As defakto.act_with_token, after adding a new member as the issuer''s join_as, and syncing their groups.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.sign_in');

CREATE FUNCTION defakto._refuse_token_gateway(task text) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_refuse_token_gateway' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION defakto._refuse_token_gateway IS 'Raises 42501 for a token gateway, with a token or without.';

CREATE FUNCTION defakto._refuse_confined() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_refuse_confined' LANGUAGE c;
COMMENT ON FUNCTION defakto._refuse_confined IS 'Keeps a token that is bound to one organization from making another.';
CALL defakto._trigger('defakto.organizations', '1_confined', 'BEFORE INSERT', 'STATEMENT', '_refuse_confined');

CREATE FUNCTION defakto._key_weakness(key bytea) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_key_weakness' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._key_weakness IS 'Why an Ed25519 public key is never used, or NULL.';

-- No CHECK, since a dump of an older version may have such a key, and must open.
CREATE FUNCTION defakto._refuse_weak_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    weakness CONSTANT text := defakto._key_weakness(defakto._key_bytes(NEW.public_key));
BEGIN
    IF weakness IS NOT NULL AND (TG_OP = 'INSERT' OR NEW.active AND NOT OLD.active) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'public key is weak', DETAIL = weakness;
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._refuse_weak_key IS 'Refuses to add or enable a key for which anyone can sign.';
CALL defakto._trigger('defakto.service_account_keys', '5_weak_key', 'BEFORE INSERT OR UPDATE', 'ROW',
                      '_refuse_weak_key');
