-- Realms, and the roles that principals hold in them.

CREATE TABLE defakto.realms (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('realm name', name)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    key             text COLLATE "C",
    CONSTRAINT realms_name_key UNIQUE (organization_id, name, trust_domain_id),
    CONSTRAINT realms_key_check CHECK (defakto._is_key_of(key, id)),
    CONSTRAINT realms_key_key UNIQUE (organization_id, key),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX realms_trust_domain_idx ON defakto.realms (trust_domain_id);
COMMENT ON TABLE defakto.realms IS 'Groups of clusters in a trust domain, which can be delegated.';
COMMENT ON COLUMN defakto.realms.key IS 'The application''s own id for it. It is set once.';

CALL defakto._guard('defakto.realms', 'realm', realm => 'id', parents => '{trust_domain}',
    dml => '{insert, delete}', system_dml => '{update}', changes => '{"key": "realm.create"}');
CALL defakto._trigger('defakto.realms', '1_new_key', 'BEFORE UPDATE',
                      'ROW WHEN (OLD.key IS DISTINCT FROM NEW.key)', '_check_new_key');
CALL defakto._signal_changes('defakto.realms', 'id', 'organization_id');

CREATE FUNCTION defakto._realm(organization uuid, realm text) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_visible_realm' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._realm IS 'The id of a realm that the caller may see, or 22023.';

CREATE FUNCTION defakto.realm_id(realm text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE sql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._realm(defakto._organization(organization), realm)
$$;
COMMENT ON FUNCTION defakto.realm_id IS 'The id of a realm, by "trust-domain/realm", bare name or key, or 22023.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.realm_id');

-- Concurrent callers choose one name, and so end up with one trust domain.
CREATE FUNCTION defakto._trust_domains(organization uuid) RETURNS uuid[]
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto.trust_domains (organization_id, name)
    SELECT o.id, o.name FROM defakto.organizations o
    WHERE o.id = organization AND NOT EXISTS (SELECT FROM defakto.trust_domains d WHERE d.organization_id = o.id)
    ON CONFLICT DO NOTHING;
    SELECT array_agg(id ORDER BY created_at, name) FROM defakto.trust_domains WHERE organization_id = organization
$$;
COMMENT ON FUNCTION defakto._trust_domains IS
    'An organization''s trust domains, oldest first. If it has none, this creates one under its name.';

CREATE FUNCTION defakto._add_realm(organization uuid, trust_domain uuid, name text, key text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    folded CONSTANT text := coalesce(defakto._fold(name), '');
    realm  CONSTANT uuid := coalesce(defakto._key_id(key), gen_random_uuid());
BEGIN
    INSERT INTO defakto.realms (id, organization_id, trust_domain_id, name, key)
    VALUES (realm, organization, trust_domain, folded, key) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('realm', CASE
            WHEN key IS NULL OR EXISTS (
                SELECT FROM defakto.realms r
                WHERE (r.organization_id, r.name, r.trust_domain_id) = (organization, folded, trust_domain))
            THEN folded ELSE 'key:' || key END);
    END IF;
    RETURN realm;
END
$$;
COMMENT ON FUNCTION defakto._add_realm IS 'Creates a realm, for a caller that has checked realm.create.';

CREATE FUNCTION defakto.create_realm(
    name text, key text DEFAULT NULL, trust_domain text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org     CONSTANT uuid := defakto._organization(organization, 'realm.create');
    parents CONSTANT uuid[] := CASE WHEN trust_domain IS NULL THEN defakto._trust_domains(org)
                                    ELSE ARRAY[defakto.trust_domain_id(trust_domain, org::text)] END;
BEGIN
    IF cardinality(parents) > 1 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'the organization has several trust domains',
            HINT = 'Name one: pass trust_domain => ''name''.';
    END IF;
    RETURN defakto._add_realm(org, parents[1], name, key);
END
$$;
COMMENT ON FUNCTION defakto.create_realm IS
    'Creates a realm, with the application''s id as its key if one is given. Needs realm.create.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.create_realm');

CREATE TABLE defakto.realm_role_assignments (
    id                 uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id    uuid NOT NULL,
    principal          text COLLATE "C" NOT NULL,
    realm_id           uuid NOT NULL,
    role               text COLLATE "C" NOT NULL,
    expires_at         timestamptz,
    user_id            uuid,
    service_account_id uuid,
    ordinal            bigint NOT NULL DEFAULT 1,
    created_at         timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT realm_role_assignments_principal_key UNIQUE (organization_id, principal, realm_id, role),
    CONSTRAINT realm_role_assignments_one_member CHECK (num_nonnulls(user_id, service_account_id) = 1),
    FOREIGN KEY (organization_id, realm_id) REFERENCES defakto.realms (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name),
    FOREIGN KEY (organization_id, user_id) REFERENCES defakto.users (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, service_account_id)
        REFERENCES defakto.service_accounts (organization_id, id) ON DELETE CASCADE
);
-- Partial only so that no look-up of one assignment takes it for as good as the key.
CREATE INDEX ON defakto.realm_role_assignments (organization_id, principal, ordinal) WHERE ordinal > 0;
CREATE INDEX ON defakto.realm_role_assignments (realm_id);
CREATE INDEX ON defakto.realm_role_assignments (user_id) WHERE user_id IS NOT NULL;
CREATE INDEX ON defakto.realm_role_assignments (service_account_id) WHERE service_account_id IS NOT NULL;
CREATE INDEX realm_role_assignments_role_idx ON defakto.realm_role_assignments (role, organization_id);
COMMENT ON TABLE defakto.realm_role_assignments IS
    'Who holds which role in which realm. A row past expires_at gives nothing.';
COMMENT ON COLUMN defakto.realm_role_assignments.ordinal IS
    'Numbers a principal''s assignments in the order that they were made, with gaps.';

CALL defakto._guard('defakto.realm_role_assignments', 'role_assignment', label => 'principal',
    realm => 'realm_id', realm_read => 'realm.read');
CALL defakto._signal_changes('defakto.realm_role_assignments', 'principal');

CREATE FUNCTION defakto._expiry(expires_at timestamptz) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF expires_at <= defakto._statement_start() THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'expires_at is not in the future', HINT = 'Pass NULL for a role that does not expire.';
    END IF;
    RETURN nullif(expires_at, 'infinity');
END
$$;
COMMENT ON FUNCTION defakto._expiry IS
    'When a realm role that is given now ends, or NULL for never.';

CREATE FUNCTION defakto.assign_realm_role(
    principal text, realm text, role text DEFAULT 'realm_admin', expires_at timestamptz DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'role_assignment.create');
    holder     CONSTANT text := defakto._principal_name(principal);
    place      CONSTANT uuid := defakto._realm(org, realm);
    given      CONSTANT text := defakto._role_to_give(org, role, holder, place);
    -- The lock keeps the name the user's.
    as_user    CONSTANT uuid :=
        (SELECT u.id FROM defakto.users u WHERE u.organization_id = org AND u.name = holder FOR KEY SHARE);
    as_account CONSTANT uuid :=
        (SELECT s.id FROM defakto.service_accounts s WHERE s.organization_id = org AND s.principal = holder);
    most       CONSTANT integer := 20000;
    number     CONSTANT bigint := 1 + coalesce((
        SELECT a.ordinal FROM defakto.realm_role_assignments a
        WHERE a.organization_id = org AND a.principal = holder AND a.ordinal > 0
        ORDER BY a.ordinal DESC LIMIT 1), 0);
BEGIN
    IF coalesce(as_user, as_account) IS NULL THEN
        PERFORM defakto._refuse_unknown('principal', principal);
    END IF;

    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.principal = holder AND a.realm_id = place AND a.role = given
      AND a.expires_at <= defakto._statement_start();
    INSERT INTO defakto.realm_role_assignments (
        organization_id, principal, realm_id, role, expires_at, user_id, service_account_id, ordinal)
    VALUES (org, holder, place, given, defakto._expiry(expires_at), as_user, as_account, number)
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE unique_violation USING
            MESSAGE = format('"%s" already has role "%s" in realm "%s"', holder, given, realm),
            HINT = 'To change its expiry, remove it and assign it again in one transaction.';
    END IF;

    -- Counting on every call would make it quadratic to give one principal many realms.
    IF number > most THEN
        PERFORM defakto._require_within('realm roles for one principal', count(*), most)
        FROM defakto.realm_role_assignments a WHERE a.organization_id = org AND a.principal = holder;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.assign_realm_role IS
    'Gives a member a role in a realm, for good or until a time. Needs role_assignment.create.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.assign_realm_role');

CREATE FUNCTION defakto.remove_realm_role(
    principal text, realm text, role text DEFAULT 'realm_admin', organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.delete');
    holder CONSTANT text := defakto._principal_name(principal);
    place  CONSTANT uuid := defakto._realm(org, realm);
    taken  CONSTANT text := (defakto._role(org, role, 'realm')).name;
BEGIN
    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.principal = holder AND a.realm_id = place AND a.role = taken;
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('"%s" does not have role "%s" in realm "%s"', holder, taken, btrim(realm));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.remove_realm_role IS 'Takes a realm role away. Needs role_assignment.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.remove_realm_role');
