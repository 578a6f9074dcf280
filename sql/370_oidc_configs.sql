-- OIDC configurations. A secret is written to oidc_configs.secret, and moved from there to a table
-- that only the system reads. Column privileges would do too, but would break SELECT * and ORMs.

CREATE TABLE defakto.oidc_configs (
    id                uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id   uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name              text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    issuer_url        text NOT NULL CHECK (defakto._well_formed('URL', issuer_url)),
    client_id         text NOT NULL CHECK (defakto._well_formed('client id', client_id)),
    auth_method       text NOT NULL DEFAULT 'client_secret_basic'
                      CHECK (defakto._one_of('authentication method', auth_method,
                          '{client_secret_basic, client_secret_post, private_key_jwt}')),
    secret            text,
    secret_updated_at timestamptz,
    created_at        timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.oidc_configs IS 'Identity providers for developer identity policies.';
COMMENT ON COLUMN defakto.oidc_configs.secret IS
    'The client secret or private key. It can be written, and reads as NULL.';

CALL defakto._guard('defakto.oidc_configs', 'oidc_config', dml => '{insert, update, delete}',
    audit => '{"secret": "secret"}',
    changes => '{"issuer_url": "oidc_config.update", "client_id": "oidc_config.update",
                 "auth_method": "oidc_config.update", "secret": "oidc_config.update",
                 "secret_updated_at": "oidc_config.update"}');

CREATE TABLE defakto.oidc_secrets (
    id              uuid PRIMARY KEY,
    organization_id uuid NOT NULL,
    secret          text NOT NULL,
    FOREIGN KEY (organization_id, id) REFERENCES defakto.oidc_configs (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.oidc_secrets IS
    'The secret of each OIDC configuration, under the same id. Only the system reads it.';
CALL defakto._keep('defakto.oidc_secrets');

CREATE FUNCTION defakto._check_oidc_secret() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    missing CONSTANT text := (
        SELECT min(attname::text) FROM pg_attribute
        WHERE attrelid = TG_RELID AND attnum > 0 AND attnotnull AND to_jsonb(NEW) -> attname::text = 'null');
BEGIN
    -- The server's own error would print the row, secret and all.
    IF missing IS NOT NULL AND NOT row_security_active(TG_RELID) THEN
        RAISE not_null_violation USING
            MESSAGE = format('null value in column "%s" of defakto.oidc_configs', missing), COLUMN = missing;
    END IF;
    IF NEW.secret IS NULL AND (TG_OP = 'INSERT'
        OR (NEW.auth_method = 'private_key_jwt') <> (OLD.auth_method = 'private_key_jwt')) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('authentication method "%s" needs a secret', NEW.auth_method),
            HINT = 'Write the client secret, or for private_key_jwt the private key, to column "secret".';
    END IF;
    IF octet_length(NEW.secret) NOT BETWEEN 1 AND 16384 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a secret must have from 1 to 16384 bytes';
    END IF;
    IF NEW.auth_method = 'private_key_jwt' AND NEW.secret !~
        '^[[:space:]]*-----BEGIN [A-Z ]*PRIVATE KEY-----.+-----END [A-Z ]*PRIVATE KEY-----[[:space:]]*$' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'invalid private key', HINT = 'Give it in PEM.';
    END IF;
    NEW.secret_updated_at := CASE WHEN NEW.secret IS NULL THEN OLD.secret_updated_at
                                  ELSE clock_timestamp() END;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_oidc_secret IS
    'Checks a secret, and notes the time, which is how the audit log shows that it changed.';
CALL defakto._trigger('defakto.oidc_configs', '5_check_secret', 'BEFORE INSERT OR UPDATE',
    'ROW', '_check_oidc_secret');

CREATE FUNCTION defakto._move_oidc_secret() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO defakto.oidc_secrets VALUES (NEW.id, NEW.organization_id, NEW.secret)
    ON CONFLICT (id) DO UPDATE SET secret = excluded.secret;
    UPDATE defakto.oidc_configs SET secret = NULL WHERE id = NEW.id;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._move_oidc_secret IS 'Moves a secret out of reach before the statement ends.';
CALL defakto._trigger('defakto.oidc_configs', '5_move_secret', 'AFTER INSERT OR UPDATE',
    'ROW WHEN (NEW.secret IS NOT NULL)', '_move_oidc_secret');
