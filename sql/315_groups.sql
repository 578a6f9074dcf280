-- Groups, and who is in them. A member has the union of its own grants and its groups'.
--
-- To put someone into a group, or to tie it to a directory's, hands out all that the group holds.
-- Whatever touches a group that has an organization role also changes its members' roles.

CREATE TABLE defakto.groups (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    role            text COLLATE "C" CONSTRAINT groups_never_owner CHECK (role <> 'owner'),
    external_id     text COLLATE "C" CHECK (defakto._well_formed('external id', external_id)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT groups_id_key UNIQUE (organization_id, id),
    UNIQUE (organization_id, name),
    UNIQUE (organization_id, external_id),
    UNIQUE (organization_id, id, external_id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX ON defakto.groups (organization_id, role);
COMMENT ON TABLE defakto.groups IS 'The groups of each organization, and the organization role that each gives.';
COMMENT ON COLUMN defakto.groups.external_id IS 'What the identity provider or directory calls it.';

CALL defakto._guard('defakto.groups', 'role_assignment',
    changes => '{"role": "user.change_role", "external_id": "role_assignment.create"}');
CALL defakto._signal_changes('defakto.groups', 'organization_id');

CREATE TABLE defakto.group_members (
    id                 uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id    uuid NOT NULL,
    group_id           uuid NOT NULL,
    principal          text COLLATE "C" NOT NULL,
    source             text COLLATE "C",
    external_id        text COLLATE "C",
    user_id            uuid,
    service_account_id uuid,
    created_at         timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT group_members_principal_key UNIQUE NULLS NOT DISTINCT (principal, organization_id, group_id, source),
    CHECK (num_nonnulls(user_id, service_account_id) = 1),
    CHECK ((source IS NULL) = (external_id IS NULL)),
    FOREIGN KEY (organization_id, group_id) REFERENCES defakto.groups (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, group_id, external_id)
        REFERENCES defakto.groups (organization_id, id, external_id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, user_id) REFERENCES defakto.users (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, service_account_id)
        REFERENCES defakto.service_accounts (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX ON defakto.group_members (organization_id, group_id, external_id);
CREATE INDEX ON defakto.group_members (user_id) WHERE user_id IS NOT NULL;
CREATE INDEX ON defakto.group_members (service_account_id) WHERE service_account_id IS NOT NULL;
COMMENT ON TABLE defakto.group_members IS 'Who is in which group, once for each source that says so.';
COMMENT ON COLUMN defakto.group_members.source IS 'The issuer or directory that made it. NULL for add_to_group.';

CALL defakto._guard('defakto.group_members', 'role_assignment', label => 'principal');
CALL defakto._signal_changes('defakto.group_members', 'principal');

CREATE FUNCTION defakto._group_to_change(organization uuid, name text) RETURNS defakto.groups
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target defakto.groups;
BEGIN
    SELECT * INTO target FROM defakto.groups g
    WHERE g.organization_id = organization AND g.name = _group_to_change.name FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('group', name);
    END IF;
    IF target.role IS NOT NULL THEN
        PERFORM defakto._organization(organization::text, 'user.change_role');
        PERFORM defakto._refuse_escalation(format('manage group "%s"', name),
            defakto._lacks_role(organization, @extschema@.defakto_principal(), target.role));
    END IF;
    RETURN target;
END
$$;
COMMENT ON FUNCTION defakto._group_to_change IS
    'Locks a group, once the caller is found to control any organization role that it has.';

CREATE FUNCTION defakto._require_group_held(target defakto.groups) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._refuse_escalation(format('hand out group "%s"', target.name),
        defakto._lacks_role(target.organization_id, @extschema@.defakto_principal(), r.role, r.realm_id))
    FROM defakto.group_realm_roles r
    WHERE r.organization_id = target.organization_id AND r.group_id = target.id
      AND (r.expires_at <= defakto._statement_start()) IS NOT TRUE;
END
$$;
COMMENT ON FUNCTION defakto._require_group_held IS
    'Raises 42501 unless the caller holds all of a locked group''s realm roles.';

CREATE FUNCTION defakto._group_role(organization uuid, role text) RETURNS text
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._organization(organization::text, 'user.change_role');
    IF defakto._role_name(role) = 'owner' THEN
        RAISE check_violation USING MESSAGE = 'a group cannot be an Owner';
    END IF;
    RETURN defakto._role_to_give(organization, role, NULL);
END
$$;
COMMENT ON FUNCTION defakto._group_role IS
    'The exact name of an organization role that the caller may give a group.';

CREATE FUNCTION defakto.create_group(
    name text, role text DEFAULT NULL, external_id text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org      CONSTANT uuid := defakto._organization(organization, 'role_assignment.create');
    group_id uuid;
BEGIN
    INSERT INTO defakto.groups AS g (organization_id, name, role, external_id)
    VALUES (org, coalesce(name, ''), defakto._group_role(org, role), external_id)
    ON CONFLICT DO NOTHING RETURNING g.id INTO group_id;
    IF NOT FOUND THEN
        RAISE unique_violation USING
            MESSAGE = format('a group named "%s"%s already exists', name, ', or with external id "' || external_id || '",');
    END IF;
    RETURN group_id;
END
$$;
COMMENT ON FUNCTION defakto.create_group IS
    'Creates a group. Needs role_assignment.create, and with a role user.change_role.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.create_group');

CREATE FUNCTION defakto.update_group(
    name text, role text DEFAULT NULL, external_id text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    gives  CONSTANT boolean := concat(role, external_id) <> '';
    org    CONSTANT uuid := defakto._organization(
        organization, CASE WHEN gives THEN 'role_assignment.create' ELSE 'role_assignment.delete' END);
    before CONSTANT defakto.groups := defakto._group_to_change(org, name);
    after  defakto.groups := before;
BEGIN
    IF role IS NOT NULL THEN
        after.role := defakto._group_role(org, nullif(role, ''));
    END IF;
    after.external_id := nullif(coalesce(external_id, before.external_id), '');
    IF before.role IS NOT NULL AND after.role IS NULL OR before.external_id <> coalesce(after.external_id, '') THEN
        PERFORM defakto._organization(organization, 'role_assignment.delete');
    END IF;

    IF after.external_id IS DISTINCT FROM before.external_id THEN
        IF after.external_id IS NOT NULL THEN
            PERFORM defakto._require_group_held(before);
        END IF;
        -- The lock waits for the syncs that are adding members under the old id.
        PERFORM FROM defakto.groups g WHERE g.id = before.id FOR UPDATE;
        DELETE FROM defakto.group_members m
        WHERE (m.organization_id, m.group_id, m.external_id) = (org, before.id, before.external_id);
    END IF;
    UPDATE defakto.groups g SET role = after.role, external_id = after.external_id WHERE g.id = before.id;
EXCEPTION WHEN foreign_key_violation THEN
    RAISE serialization_failure USING MESSAGE = 'could not serialize access due to a concurrent sync of the group';
WHEN unique_violation THEN
    RAISE unique_violation USING MESSAGE = format('a group with external id "%s" already exists', external_id);
END
$$;
COMMENT ON FUNCTION defakto.update_group IS
    'Replaces a group''s role or external id. NULL keeps either, and an empty string removes it.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.update_group');

CREATE FUNCTION defakto.delete_group(name text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target CONSTANT defakto.groups :=
        defakto._group_to_change(defakto._organization(organization, 'role_assignment.delete'), name);
BEGIN
    DELETE FROM defakto.groups g WHERE g.id = target.id;
END
$$;
COMMENT ON FUNCTION defakto.delete_group IS
    'Deletes a group, with its memberships and realm roles. Needs role_assignment.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_group');

CREATE FUNCTION defakto._memberships(principal text, organization uuid)
RETURNS TABLE (organization_id uuid, user_id uuid, service_account_id uuid)
LANGUAGE plpgsql ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT u.organization_id, u.id, NULL::uuid FROM defakto.users u
    WHERE u.name = _memberships.principal AND u.organization_id = coalesce(organization, u.organization_id) FOR KEY SHARE;
    RETURN QUERY SELECT s.organization_id, NULL::uuid, s.id FROM defakto.service_accounts s
    WHERE s.principal = _memberships.principal AND s.organization_id = coalesce(organization, s.organization_id) FOR KEY SHARE;
END
$$;
COMMENT ON FUNCTION defakto._memberships IS
    'A principal''s id in one organization or, with NULL, in each of its own. It is kept from being renamed or deleted.';

CREATE FUNCTION defakto.add_to_group(principal text, group_name text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.create');
    holder CONSTANT text := defakto._principal_name(principal);
    target CONSTANT defakto.groups := defakto._group_to_change(org, group_name);
    member record;
BEGIN
    PERFORM defakto._require_group_held(target);
    SELECT * INTO member FROM defakto._memberships(holder, org);
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('principal', principal);
    END IF;
    INSERT INTO defakto.group_members (organization_id, group_id, principal, user_id, service_account_id)
    VALUES (org, target.id, holder, member.user_id, member.service_account_id) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE unique_violation USING MESSAGE = format('"%s" is already in group "%s"', holder, group_name);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.add_to_group IS
    'Puts a member into a group. Needs role_assignment.create, and all that the group holds.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.add_to_group');

CREATE FUNCTION defakto._remove_from_group(principal text, group_name text, organization text, synced_too boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.delete');
    holder CONSTANT text := defakto._principal_name(principal);
    target CONSTANT defakto.groups := defakto._group_to_change(org, group_name);
BEGIN
    DELETE FROM defakto.group_members m
    WHERE m.principal = holder AND m.organization_id = org AND m.group_id = target.id AND (synced_too OR m.source IS NULL);
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING MESSAGE = format('"%s" is not in group "%s"', holder, group_name);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._remove_from_group IS
    'Ends the membership that add_to_group made, or those of syncs too. Needs role_assignment.delete.';

CREATE FUNCTION defakto.remove_from_group(principal text, group_name text, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._remove_from_group(principal, group_name, organization, synced_too => true)
$$;
COMMENT ON FUNCTION defakto.remove_from_group IS
    'Takes a member out of a group, whichever sources put it there. Needs role_assignment.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.remove_from_group');
