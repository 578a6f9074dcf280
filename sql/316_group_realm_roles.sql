-- The roles that groups hold in realms.

CREATE TABLE defakto.group_realm_roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    group_id        uuid NOT NULL,
    realm_id        uuid NOT NULL,
    role            text COLLATE "C" NOT NULL,
    expires_at      timestamptz,
    ordinal         bigint NOT NULL DEFAULT 1,
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT group_realm_roles_group_key UNIQUE (organization_id, group_id, realm_id, role),
    FOREIGN KEY (organization_id, group_id) REFERENCES defakto.groups (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, realm_id) REFERENCES defakto.realms (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
-- Partial only so that no look-up of one row takes it for as good as the key.
CREATE INDEX ON defakto.group_realm_roles (organization_id, ordinal) WHERE ordinal > 0;
CREATE INDEX ON defakto.group_realm_roles (organization_id, realm_id);
CREATE INDEX ON defakto.group_realm_roles (organization_id, role);
COMMENT ON TABLE defakto.group_realm_roles IS 'Which group holds which role in which realm. A row past expires_at gives nothing.';
COMMENT ON COLUMN defakto.group_realm_roles.ordinal IS
    'Numbers an organization''s rows in the order that they were made, with gaps.';

CALL defakto._guard('defakto.group_realm_roles', 'role_assignment', label => 'role',
    realm => 'realm_id', realm_read => 'realm.read');
CALL defakto._signal_changes('defakto.group_realm_roles', 'organization_id');

CREATE FUNCTION defakto.assign_group_realm_role(
    group_name text, realm text, role text DEFAULT 'realm_admin', expires_at timestamptz DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.create');
    target CONSTANT defakto.groups := defakto._group_to_change(org, group_name);
    place  CONSTANT uuid := defakto._realm(org, realm);
    given  CONSTANT text := defakto._role_to_give(org, role, NULL, place);
    most   CONSTANT integer := 100000;
    number CONSTANT bigint := 1 + coalesce((
        SELECT r.ordinal FROM defakto.group_realm_roles r WHERE r.organization_id = org AND r.ordinal > 0
        ORDER BY r.ordinal DESC LIMIT 1), 0);
BEGIN
    DELETE FROM defakto.group_realm_roles r
    WHERE (r.organization_id, r.group_id, r.realm_id, r.role) = (org, target.id, place, given)
      AND r.expires_at <= defakto._statement_start();
    INSERT INTO defakto.group_realm_roles (organization_id, group_id, realm_id, role, expires_at, ordinal)
    VALUES (org, target.id, place, given, defakto._expiry(expires_at), number) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE unique_violation USING
            MESSAGE = format('group "%s" already has role "%s" in realm "%s"', group_name, given, realm),
            HINT = 'To change its expiry, remove it and assign it again in one transaction.';
    END IF;

    -- One member may be in every group, and is cached whole.
    IF number > most THEN
        PERFORM defakto._require_within('realm roles for the groups of one organization', count(*), most)
        FROM defakto.group_realm_roles r WHERE r.organization_id = org;
    END IF;

    -- A new row version, so that whoever hands the group out from an older snapshot fails with 40001.
    UPDATE defakto.groups g SET role = g.role WHERE g.id = target.id;
END
$$;
COMMENT ON FUNCTION defakto.assign_group_realm_role IS
    'Gives a group a role in a realm, for good or until a time. Needs role_assignment.create.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.assign_group_realm_role');

CREATE FUNCTION defakto.remove_group_realm_role(
    group_name text, realm text, role text DEFAULT 'realm_admin', organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.delete');
    target CONSTANT defakto.groups := defakto._group_to_change(org, group_name);
    place  CONSTANT uuid := defakto._realm(org, realm);
    taken  CONSTANT text := (defakto._role(org, role, 'realm')).name;
BEGIN
    DELETE FROM defakto.group_realm_roles r
    WHERE (r.organization_id, r.group_id, r.realm_id, r.role) = (org, target.id, place, taken);
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('group "%s" does not have role "%s" in realm "%s"', group_name, taken, btrim(realm));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.remove_group_realm_role IS
    'Takes a realm role from a group. Needs role_assignment.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.remove_group_realm_role');
