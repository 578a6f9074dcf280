-- Roles. Each organization has its own rows for the built-in ones, so that one foreign key serves
-- built-in and custom roles alike. What a built-in role may do is in the permission table.

CREATE TABLE defakto.roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('role name', name)),
    scope           text NOT NULL CHECK (defakto._one_of('scope', scope, '{organization, realm}')),
    builtin         boolean NOT NULL DEFAULT false,
    actions         text[] NOT NULL DEFAULT '{}',
    inherits        text COLLATE "C",
    CONSTRAINT roles_name_key UNIQUE (organization_id, name)
);
CREATE INDEX roles_custom_idx ON defakto.roles (organization_id) WHERE NOT builtin;
COMMENT ON TABLE defakto.roles IS 'The built-in and custom roles of each organization.';
COMMENT ON COLUMN defakto.roles.actions IS
    'What a custom role adds to the one that it inherits. For built-in roles see defakto.permission_matrix.';

CALL defakto._guard('defakto.roles', 'role',
    changes => '{"actions": "role.update", "inherits": "role.update"}');
CALL defakto._signal_changes('defakto.roles', 'organization_id');

CREATE FUNCTION defakto._role(organization uuid, role text, scope text DEFAULT NULL)
RETURNS defakto.roles LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_role defakto.roles;
BEGIN
    SELECT * INTO found_role FROM defakto.roles r
    WHERE r.organization_id = organization AND r.name = defakto._role_name(role) FOR KEY SHARE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('role', role);
    END IF;
    IF found_role.scope <> scope THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('role "%s" has %s scope', found_role.name, found_role.scope),
            DETAIL = format('A role of %s scope is needed here.', scope);
    END IF;
    RETURN found_role;
END
$$;
COMMENT ON FUNCTION defakto._role IS 'A role, kept from being deleted, or 22023.';

CREATE FUNCTION defakto._role_actions(organization uuid, actions text[], scope text) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact CONSTANT text[] :=
        ARRAY(SELECT DISTINCT defakto._action(a) COLLATE "C" FROM unnest(actions) a ORDER BY 1);
    stray text;
BEGIN
    IF actions IS NULL THEN
        PERFORM defakto._refuse_unknown('actions', NULL);
    END IF;
    -- The lock keeps each from being undefined before the role is committed.
    SELECT min(gone) INTO stray FROM unnest(exact) gone
    WHERE NOT EXISTS (SELECT FROM defakto._actions a WHERE a.action = gone FOR KEY SHARE);
    IF stray IS NOT NULL THEN
        PERFORM defakto._refuse_unknown('action', stray);
    END IF;
    SELECT min(a.action) INTO stray FROM defakto._actions a
    WHERE scope = 'realm' AND a.action = ANY (exact) AND NOT a.realm_admin AND a.basis <> 'custom';
    IF stray IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('action "%s" does not apply to a realm', stray),
            HINT = 'A realm role can have custom actions, and those that a Realm Admin has.';
    END IF;
    PERFORM defakto._refuse_escalation('put these actions into a role',
        defakto._lacks_actions(organization, @extschema@.defakto_principal(), exact));
    RETURN exact;
END
$$;
COMMENT ON FUNCTION defakto._role_actions IS
    'The exact names of a custom role''s actions, once the caller is found to hold them.';

CREATE FUNCTION defakto._role_parent(organization uuid, inherits text, scope text) RETURNS text
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parent CONSTANT text := (defakto._role(organization, inherits, scope)).name;
BEGIN
    PERFORM defakto._refuse_escalation(format('inherit from role "%s"', parent),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), parent));
    -- A new row version, so that a delete_role whose snapshot misses the heir fails with 40001.
    UPDATE defakto.roles r SET inherits = r.inherits
    WHERE r.organization_id = organization AND r.name = parent AND NOT r.builtin;
    RETURN parent;
END
$$;
COMMENT ON FUNCTION defakto._role_parent IS
    'The exact name of a role to inherit from, once the caller is found to hold all of it.';

CREATE FUNCTION defakto._check_inheritance(organization uuid, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most   CONSTANT integer := 16;
    parent text := role;
    depth  integer := 0;
BEGIN
    -- The lock fails, above READ COMMITTED, on an ancestor that has changed since the snapshot.
    WHILE depth <= most LOOP
        SELECT r.inherits INTO parent FROM defakto.roles r
        WHERE r.organization_id = organization AND r.name = parent FOR SHARE;
        EXIT WHEN parent IS NULL;
        IF parent = role THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('role "%s" would inherit from itself', role);
        END IF;
        depth := depth + 1;
    END LOOP;

    PERFORM defakto._require_within('levels of inheritance', depth + (
        WITH RECURSIVE heirs (name, level) AS (
            SELECT role COLLATE "C", 0
            UNION ALL
            SELECT r.name, h.level + 1 FROM heirs h
            JOIN defakto.roles r ON r.organization_id = organization AND r.inherits = h.name
            WHERE h.level <= most)
        SELECT max(level) FROM heirs), most);
END
$$;
COMMENT ON FUNCTION defakto._check_inheritance IS 'Refuses a cycle of roles, or too long a chain.';

CREATE FUNCTION defakto.create_role(
    name text, actions text[], scope text DEFAULT 'organization', inherits text DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'role.create');
    role_name  CONSTANT text := coalesce(defakto._role_name(name), '');
    role_scope CONSTANT text := defakto._fold(scope);
    role_id    uuid;
BEGIN
    PERFORM defakto._one_of('scope', role_scope, '{organization, realm}');
    PERFORM defakto._lock_organization(org);
    INSERT INTO defakto.roles AS r (organization_id, name, scope, actions, inherits)
    VALUES (org, role_name, role_scope, defakto._role_actions(org, actions, role_scope),
            defakto._role_parent(org, inherits, role_scope))
    ON CONFLICT DO NOTHING RETURNING r.id INTO role_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('role', role_name);
    END IF;

    PERFORM defakto._check_inheritance(org, role_name);
    PERFORM defakto._require_within('custom roles in one organization', count(*), 1000)
    FROM defakto.roles r WHERE r.organization_id = org AND NOT r.builtin;
    RETURN role_id;
END
$$;
COMMENT ON FUNCTION defakto.create_role IS 'Defines a custom role. Needs role.create, and all that it gives.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.create_role');

CREATE FUNCTION defakto._custom_role(organization uuid, name text) RETURNS defakto.roles
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role defakto.roles;
BEGIN
    PERFORM defakto._lock_organization(organization);
    role := defakto._role(organization, name);
    IF role.builtin THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to change built-in role "%s"', role.name),
            HINT = 'Create a role that inherits from it.';
    END IF;
    PERFORM defakto._refuse_escalation(format('change role "%s"', role.name),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), role.name));
    RETURN role;
END
$$;
COMMENT ON FUNCTION defakto._custom_role IS 'A custom role that the caller holds all of, to be changed.';

CREATE FUNCTION defakto.update_role(
    name text, actions text[] DEFAULT NULL, inherits text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org  CONSTANT uuid := defakto._organization(organization, 'role.update');
    role defakto.roles := defakto._custom_role(org, name);
BEGIN
    IF actions IS NOT NULL THEN
        role.actions := defakto._role_actions(org, actions, role.scope);
    END IF;
    IF inherits IS NOT NULL THEN
        role.inherits := defakto._role_parent(org, nullif(inherits, ''), role.scope);
    END IF;
    UPDATE defakto.roles r SET actions = role.actions, inherits = role.inherits WHERE r.id = role.id;
    PERFORM defakto._check_inheritance(org, role.name);
END
$$;
COMMENT ON FUNCTION defakto.update_role IS
    'Replaces a custom role''s actions or parent. NULL keeps either, and inherits => '''' removes the parent.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.update_role');

CREATE FUNCTION defakto.delete_role(name text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org  CONSTANT uuid := defakto._organization(organization, 'role.delete');
    gone CONSTANT defakto.roles := defakto._custom_role(org, name);
BEGIN
    -- What has expired does not keep a role in use.
    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.role = gone.name AND a.expires_at <= defakto._statement_start();
    DELETE FROM defakto.group_realm_roles a
    WHERE a.organization_id = org AND a.role = gone.name AND a.expires_at <= defakto._statement_start();
    DELETE FROM defakto.invitations i
    WHERE i.organization_id = org AND i.role = gone.name AND i.expires_at <= defakto._statement_start();
    DELETE FROM defakto.roles r WHERE r.id = gone.id;

    -- A key from the table to itself would make pg_dump warn of a cycle.
    IF EXISTS (SELECT FROM defakto.roles r WHERE r.organization_id = org AND r.inherits = gone.name) THEN
        RAISE foreign_key_violation;
    END IF;
EXCEPTION WHEN foreign_key_violation THEN
    RAISE foreign_key_violation USING
        MESSAGE = format('role "%s" is still in use', gone.name),
        DETAIL = 'A principal or a group holds it, an invitation or an issuer offers it, or another role inherits from it.';
END
$$;
COMMENT ON FUNCTION defakto.delete_role IS 'Deletes a custom role that is not in use. Needs role.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_role');
