-- Users, and the rule that an organization always has an Owner.

CREATE TABLE defakto.users (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('user name', name)),
    role            text COLLATE "C" NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT users_name_key UNIQUE (name, organization_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX users_organization_name_idx ON defakto.users (organization_id, name);
CREATE INDEX users_role_idx ON defakto.users (organization_id, role);
COMMENT ON TABLE defakto.users IS 'The people in each organization, and their organization role.';

CALL defakto._guard('defakto.users', 'user', rules => '{"create": "user.add"}',
    changes => '{"role": "user.change_role"}');
CALL defakto._signal_changes('defakto.users', 'name');

-- The lock keeps the Owner who remains from being removed before we commit and, above READ
-- COMMITTED, fails on one who was removed after our snapshot.
CREATE FUNCTION defakto._require_owner(organization uuid, other_than uuid DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM defakto.users
    WHERE organization_id = organization AND role = 'owner' AND id IS DISTINCT FROM other_than
    LIMIT 1 FOR SHARE;
    IF NOT FOUND AND EXISTS (SELECT FROM defakto.organizations WHERE id = organization) THEN
        RAISE check_violation USING
            MESSAGE = 'an organization must have an Owner',
            HINT = 'Make another user an Owner first.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_owner IS 'Raises 23514 unless the organization has such an Owner.';

CREATE FUNCTION defakto._keep_owner() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_owner(OLD.organization_id);
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._keep_owner IS 'Holds even a superuser''s own DML to the rule.';
CALL defakto._trigger('defakto.users', '5_keep_owner', 'AFTER UPDATE OR DELETE',
    $$ROW WHEN (OLD.role = 'owner')$$, '_keep_owner');

CREATE FUNCTION defakto._add_user(organization uuid, name text, role text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact   CONSTANT text := coalesce(defakto._principal_name(name), '');
    user_id uuid;
BEGIN
    INSERT INTO defakto.users AS u (organization_id, name, role) VALUES (organization, exact, role)
    ON CONFLICT DO NOTHING RETURNING u.id INTO user_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('member', exact);
    END IF;
    RETURN user_id;
END
$$;
COMMENT ON FUNCTION defakto._add_user IS 'Adds a member, with no check of the caller.';

CREATE FUNCTION defakto.add_user(name text, role text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org uuid;
BEGIN
    IF @extschema@.defakto_principal() IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to add a user while a principal is acting',
            HINT = 'Principals use defakto.invite_user().';
    END IF;
    org := defakto._organization(organization, trusted => true);
    RETURN defakto._add_user(org, name, (defakto._role(org, role, 'organization')).name);
END
$$;
COMMENT ON FUNCTION defakto.add_user IS
    'Adds a user without an invitation. For the system, and roles granted EXECUTE.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.add_user');

-- The caller's control is checked before waiting for the locks, so that a refusal comes first, and
-- again after, since either of the two may have changed meanwhile.
CREATE FUNCTION defakto._user_to_change(organization uuid, principal text, new_role text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target defakto.users;
BEGIN
    SELECT * INTO target FROM defakto.users
    WHERE organization_id = organization AND name = defakto._principal_name(principal);
    IF FOUND THEN
        PERFORM defakto._require_control(organization, target.name);
        IF target.role = 'owner' THEN
            PERFORM defakto._lock_organization(organization);
        END IF;
        SELECT * INTO target FROM defakto.users WHERE id = target.id FOR UPDATE;
    END IF;
    IF target.id IS NULL THEN
        PERFORM defakto._refuse_unknown('user', principal);
    END IF;

    IF target.role = 'owner' AND new_role IS DISTINCT FROM 'owner' THEN
        PERFORM defakto._require_owner(organization, other_than => target.id);
    END IF;
    PERFORM defakto._require_control(organization, target.name);
    RETURN target.id;
END
$$;
COMMENT ON FUNCTION defakto._user_to_change IS
    'Locks a user whom the caller may give this role or, with none, delete.';

CREATE FUNCTION defakto.set_role(principal text, role text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org      uuid;
    account  defakto.service_accounts;
    new_role text;
    user_id  uuid;
BEGIN
    IF defakto._is_service_account(principal) THEN
        account := defakto._service_account_to_change(principal, organization, 'service_account.update');
        new_role := defakto._role_to_give(account.organization_id, role, account.principal);
        UPDATE defakto.service_accounts s SET role = new_role WHERE s.id = account.id;
    ELSE
        org := defakto._organization(organization, 'user.change_role');
        new_role := defakto._role_to_give(org, role, principal);
        user_id := defakto._user_to_change(org, principal, new_role);
        UPDATE defakto.users u SET role = new_role WHERE u.id = user_id;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.set_role IS
    'Changes an organization role. Needs user.change_role, or the right to manage the service account.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.set_role');

CREATE FUNCTION defakto._remove_user(user_id uuid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    leaving CONSTANT defakto.users := (SELECT u FROM defakto.users u WHERE u.id = user_id);
BEGIN
    -- An invitation that was still open would let them back in.
    DELETE FROM defakto.invitations i WHERE i.organization_id = leaving.organization_id AND i.email = leaving.name;
    DELETE FROM defakto.users WHERE id = user_id;
END
$$;
COMMENT ON FUNCTION defakto._remove_user IS
    'Removes a member, with no check of the caller.';

CREATE FUNCTION defakto.delete_user(name text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    user_id CONSTANT uuid :=
        defakto._user_to_change(defakto._organization(organization, 'user.delete'), name, NULL);
BEGIN
    PERFORM defakto._remove_user(user_id);
END
$$;
COMMENT ON FUNCTION defakto.delete_user IS 'Removes a user, with their realm roles. Needs user.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_user');
