-- Service accounts and their keys.
--
-- The right to manage an account is service_account.update or .delete, or .manage_own for its
-- creator. To change its role, delete it, or give it a working key, one must also hold all it holds.

CREATE TABLE defakto.service_accounts (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('service account name', name)),
    principal       text COLLATE "C" NOT NULL,
    description     text CHECK (defakto._well_formed('description', description)),
    role            text COLLATE "C" NOT NULL CONSTRAINT service_accounts_never_owner CHECK (role <> 'owner'),
    created_by      text COLLATE "C",
    created_by_id   uuid,
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT service_accounts_name_key UNIQUE (organization_id, name),
    CONSTRAINT service_accounts_principal_key UNIQUE (principal, organization_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX service_accounts_role_idx ON defakto.service_accounts (organization_id, role);
COMMENT ON TABLE defakto.service_accounts IS 'Principals that are programs.';
COMMENT ON COLUMN defakto.service_accounts.created_by_id IS
    'The user who created it, and may be gone. A later user of the same name is not its creator.';

CALL defakto._guard('defakto.service_accounts', 'service_account', dml => '{update}',
    changes => '{"description": "service_account.update service_account.manage_own",
                 "role": "service_account.update"}');
CALL defakto._signal_changes('defakto.service_accounts', 'principal', 'id');

CREATE TABLE defakto.service_account_keys (
    id                 uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id    uuid NOT NULL,
    service_account_id uuid NOT NULL,
    public_key         text NOT NULL CHECK (defakto._well_formed('public key', public_key)),
    active             boolean NOT NULL DEFAULT true,
    created_at         timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, service_account_id)
        REFERENCES defakto.service_accounts (organization_id, id) ON DELETE CASCADE
);
CREATE UNIQUE INDEX service_account_keys_public_key_key
    ON defakto.service_account_keys (organization_id, service_account_id, defakto._key_bytes(public_key));
COMMENT ON TABLE defakto.service_account_keys IS 'The Ed25519 public keys of service accounts.';

CALL defakto._guard('defakto.service_account_keys', 'service_account_key',
    dml => '{insert, update, delete}', parents => '{service_account}',
    rules => '{"read": "service_account.describe",
               "create": "service_account.update service_account.manage_own",
               "delete": "service_account.update service_account.manage_own"}',
    changes => '{"active": "service_account.update service_account.manage_own"}');
CALL defakto._signal_changes('defakto.service_account_keys', 'id');
CALL defakto._trigger('defakto.service_account_keys', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{service_account_key, service_account}');

CREATE FUNCTION defakto._acting_user() RETURNS uuid
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT id FROM defakto.users
    WHERE organization_id = @extschema@.defakto_organization() AND name = @extschema@.defakto_principal()
$$;
COMMENT ON FUNCTION defakto._acting_user IS 'The id of the acting user, or NULL.';

CREATE FUNCTION defakto._require_manager(created_by_id uuid, action text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (created_by_id = defakto._acting_user()
        AND defakto._may('service_account.manage_own', @extschema@.defakto_organization())) IS NOT TRUE THEN
        PERFORM @extschema@.defakto_require(action, NULL::uuid);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_manager IS
    'Asks for the action, or for service_account.manage_own from the account''s creator.';

CREATE FUNCTION defakto._check_account_update() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_manager(OLD.created_by_id, 'service_account.update');
    IF NEW.role IS DISTINCT FROM OLD.role THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to change a role with UPDATE', HINT = 'Call defakto.set_role().';
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_account_update IS
    'Lets plain DML change only the description, and only of an account that the caller manages.';
CALL defakto._trigger('defakto.service_accounts', '4_manager', 'BEFORE UPDATE',
    $$ROW WHEN (row_security_active('defakto.service_accounts'::regclass))$$, '_check_account_update');

CREATE FUNCTION defakto._check_key_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account_id CONSTANT uuid := coalesce(NEW.service_account_id, OLD.service_account_id);
    account    defakto.service_accounts;
BEGIN
    IF account_id IS NULL THEN
        RETURN NEW; -- for the column's NOT NULL to refuse
    END IF;
    SELECT * INTO account FROM defakto.service_accounts WHERE id = account_id FOR SHARE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_hidden('service_account', account_id);
    END IF;
    PERFORM defakto._require_manager(account.created_by_id, 'service_account.update');
    IF TG_OP = 'INSERT' OR NEW.active AND NOT OLD.active THEN
        PERFORM defakto._require_control(account.organization_id, account.principal);
    END IF;
    RETURN coalesce(NEW, OLD);
END
$$;
COMMENT ON FUNCTION defakto._check_key_change IS
    'Asks for the right to manage the account, and for all that it holds to add or enable a key.';
CALL defakto._trigger('defakto.service_account_keys', '4_manager', 'BEFORE INSERT OR UPDATE OR DELETE',
    $$ROW WHEN (row_security_active('defakto.service_account_keys'::regclass))$$, '_check_key_change');

CREATE FUNCTION defakto.create_service_account(name text, role text, organization text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org       CONSTANT uuid := defakto._organization(organization, 'service_account.create');
    bare      CONSTANT text := coalesce(name, '');
    full_name CONSTANT text :=
        (SELECT format('sa:%s/%s', o.name, bare) FROM defakto.organizations o WHERE o.id = org);
BEGIN
    INSERT INTO defakto.service_accounts (organization_id, name, principal, role, created_by, created_by_id)
    VALUES (org, bare, full_name, defakto._role_to_give(org, role, full_name),
            @extschema@.defakto_principal(), defakto._acting_user())
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('service account', bare);
    END IF;
    RETURN full_name;
END
$$;
COMMENT ON FUNCTION defakto.create_service_account IS
    'Creates a service account, and returns its principal name. Needs service_account.create.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.create_service_account');

CREATE FUNCTION defakto._service_account_to_change(spelling text, organization text, action text)
RETURNS defakto.service_accounts LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org     CONSTANT uuid := defakto._organization(organization);
    account defakto.service_accounts;
BEGIN
    SELECT * INTO account FROM defakto.service_accounts
    WHERE organization_id = org AND (name = spelling OR principal = spelling);
    -- Whoever may not list accounts gets the same answer whether or not this one exists.
    IF FOUND OR NOT defakto._may('service_account.read', org) THEN
        PERFORM defakto._require_manager(account.created_by_id, action);
    END IF;

    SELECT * INTO account FROM defakto.service_accounts WHERE id = account.id FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('service account', spelling);
    END IF;
    PERFORM defakto._require_control(org, account.principal);
    RETURN account;
END
$$;
COMMENT ON FUNCTION defakto._service_account_to_change IS
    'Locks an account, by its bare or principal name, that the caller manages and holds all of.';

CREATE FUNCTION defakto.delete_service_account(
    name text, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account CONSTANT defakto.service_accounts :=
        defakto._service_account_to_change(name, organization, 'service_account.delete');
BEGIN
    IF force IS NOT TRUE AND EXISTS (
        SELECT FROM defakto.service_account_keys
        WHERE organization_id = account.organization_id AND service_account_id = account.id AND active) THEN
        PERFORM defakto._refuse_in_use('a service account that has an active key', 'delete_service_account');
    END IF;
    DELETE FROM defakto.service_accounts WHERE id = account.id;
END
$$;
COMMENT ON FUNCTION defakto.delete_service_account IS
    'Deletes a service account, with force one that has an active key. Needs the right to manage it.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_service_account');

CREATE FUNCTION defakto.delete_service_account_key(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key CONSTANT jsonb := defakto._record('service_account_key', id,
        'service_account.update service_account.manage_own', 'service_account.describe', organization);
BEGIN
    PERFORM defakto._require_manager(
        (defakto._find('service_account', (key ->> 'service_account_id')::uuid) ->> 'created_by_id')::uuid,
        'service_account.update');
    PERFORM defakto._delete_active('service_account_key', id, force);
END
$$;
COMMENT ON FUNCTION defakto.delete_service_account_key IS
    'Deletes a key, with force an active one. Needs the right to manage its account.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_service_account_key');
