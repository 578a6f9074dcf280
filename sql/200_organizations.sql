-- Organizations and their settings.

CREATE TABLE defakto.organizations (
    id                        uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name                      text COLLATE "C" NOT NULL
                              CHECK (defakto._well_formed('organization name', name)),
    display_name              text CHECK (defakto._well_formed('name', display_name)),
    support_access            boolean NOT NULL DEFAULT false,
    support_access_expires_at timestamptz,
    created_at                timestamptz NOT NULL DEFAULT now(),
    key                       text COLLATE "C",
    CONSTRAINT organizations_name_key UNIQUE (name),
    CONSTRAINT organizations_key_check CHECK (defakto._is_key_of(key, id)),
    CONSTRAINT organizations_key_key UNIQUE (key)
);
COMMENT ON TABLE defakto.organizations IS 'Organizations and their settings.';
COMMENT ON COLUMN defakto.organizations.key IS 'The application''s own id for it. The system sets it, once.';

CALL defakto._guard('defakto.organizations', 'organization', organization => 'id', dml => '{update}',
    changes => '{"display_name": "organization.update", "support_access": "organization.update",
                 "support_access_expires_at": "organization.update", "key": "organization.update"}');
CALL defakto._trigger('defakto.organizations', '1_new_key', 'BEFORE UPDATE',
                      'ROW WHEN (OLD.key IS DISTINCT FROM NEW.key)', '_check_new_key');
CALL defakto._signal_changes('defakto.organizations', 'id', 'name', 'key');

CREATE FUNCTION defakto._lock_organization(organization uuid) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT NULL::void FROM defakto.organizations WHERE id = organization FOR NO KEY UPDATE
$$;
COMMENT ON FUNCTION defakto._lock_organization IS
    'Puts changes of an organization''s Owners, or of its custom roles, one after another.';

CREATE FUNCTION defakto._add_organization(name text, owner text, key text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    folded       CONSTANT text := coalesce(defakto._fold(name), '');
    organization CONSTANT uuid := coalesce(defakto._key_id(key), gen_random_uuid());
BEGIN
    PERFORM defakto._refuse_service_account_owner(defakto._principal_name(owner), 'owner');

    INSERT INTO defakto.organizations (id, name, key) VALUES (organization, folded, key) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('organization', CASE
            WHEN key IS NULL OR defakto._organization_named(folded) IS NOT NULL THEN folded
            ELSE 'key:' || key END);
    END IF;

    INSERT INTO defakto.roles (organization_id, name, scope, builtin)
    SELECT organization, unnest(defakto._organization_roles()), 'organization', true
    UNION ALL SELECT organization, 'realm_admin', 'realm', true;
    PERFORM defakto._add_user(organization, owner, 'owner');
    RETURN organization;
END
$$;
COMMENT ON FUNCTION defakto._add_organization IS
    'Creates an organization with its built-in roles and its first Owner. It checks no right.';

CREATE FUNCTION defakto.create_organization(name text, owner text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting CONSTANT text := @extschema@.defakto_principal();
BEGIN
    IF acting IS NOT NULL AND acting IS DISTINCT FROM defakto._principal_name(owner) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to create an organization for someone else',
            DETAIL = format('"%s" may name only itself as the Owner.', acting);
    END IF;
    RETURN defakto._add_organization(name, owner, NULL);
END
$$;
COMMENT ON FUNCTION defakto.create_organization IS
    'Creates an organization with its first Owner. For the system, and roles granted EXECUTE.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.create_organization');

CREATE FUNCTION defakto.adopt_organization(name text, owner text, key text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_system('adopt an organization');
    IF key IS NULL THEN
        PERFORM defakto._refuse_unknown('key', NULL);
    END IF;
    RETURN defakto._add_organization(name, owner, key);
END
$$;
COMMENT ON FUNCTION defakto.adopt_organization IS
    'Creates the organization of a tenant that exists, with the application''s id as its key. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.adopt_organization');

CREATE FUNCTION defakto.delete_organization(name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT uuid := defakto._organization(coalesce(name, ''), trusted => true);
    deleted      defakto.organizations;
BEGIN
    PERFORM FROM defakto.organizations o WHERE o.id = organization FOR UPDATE;
    IF defakto._lacks_role(organization, @extschema@.defakto_principal(), 'owner') IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to delete organization "%s"',
                             (SELECT o.name FROM defakto.organizations o WHERE o.id = organization)),
            DETAIL = format('"%s" is not its Owner.', @extschema@.defakto_principal());
    END IF;

    -- What keeps other records from being deleted goes first. The rest follows the organization.
    DELETE FROM defakto.clusters WHERE organization_id = organization;
    DELETE FROM defakto.trust_domains WHERE organization_id = organization;
    DELETE FROM defakto.organizations o WHERE o.id = organization RETURNING o.* INTO deleted;
    PERFORM defakto._warn_of_rows_left(deleted);
END
$$;
COMMENT ON FUNCTION defakto.delete_organization IS
    'Deletes an organization and all its records but the audit log. For the system, and roles granted EXECUTE.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.delete_organization');

CREATE FUNCTION defakto._my_organizations()
RETURNS TABLE (id uuid, name text, display_name text, role text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting CONSTANT text := @extschema@.defakto_principal();
BEGIN
    RETURN QUERY
    SELECT o.id, o.name, o.display_name, m.role
    FROM (SELECT u.organization_id, u.role FROM defakto.users u WHERE u.name = acting
          UNION ALL
          SELECT s.organization_id, s.role FROM defakto.service_accounts s WHERE s.principal = acting) m
    JOIN defakto.organizations o ON o.id = m.organization_id
    WHERE o.id = coalesce(defakto._bound_organization(), o.id);
END
$$;
COMMENT ON FUNCTION defakto._my_organizations IS 'The rows of defakto.my_organizations.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._my_organizations');

CREATE VIEW defakto.my_organizations WITH (security_invoker) AS
SELECT * FROM defakto._my_organizations();
COMMENT ON VIEW defakto.my_organizations IS
    'The organizations of the acting principal. It needs none of them to be named.';
CALL defakto._grant_to('let_in', 'SELECT ON defakto.my_organizations');
