-- Deployments of a trust domain, and the keys that authenticate them.

CREATE TABLE defakto.deployments (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    last_sync_at    timestamptz,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, name),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.deployments IS 'Deployments. The first key that names one creates it.';

CALL defakto._guard('defakto.deployments', 'deployment', dml => '{delete}', system_dml => '{update}',
    rules => '{"create": "trust_domain_key.create"}', changes => '{"last_sync_at": null}');

CREATE TABLE defakto.trust_domain_keys (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    deployment      text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', deployment)),
    public_key      text NOT NULL CHECK (defakto._well_formed('public key', public_key)),
    active          boolean NOT NULL DEFAULT true,
    created_at      timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, trust_domain_id, deployment)
        REFERENCES defakto.deployments (organization_id, trust_domain_id, name) ON DELETE CASCADE
);
CREATE UNIQUE INDEX trust_domain_keys_public_key_key
    ON defakto.trust_domain_keys (organization_id, trust_domain_id, deployment, defakto._key_bytes(public_key));
COMMENT ON TABLE defakto.trust_domain_keys IS 'The Ed25519 public keys that authenticate deployments.';

CALL defakto._guard('defakto.trust_domain_keys', 'trust_domain_key', label => 'deployment',
    parents => '{trust_domain}', dml => '{insert, update, delete}',
    changes => '{"active": {"active": {"true": "trust_domain_key.enable",
                                       "false": "trust_domain_key.disable"}}}');
CALL defakto._trigger('defakto.trust_domain_keys', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{trust_domain_key, trust_domain}');

CREATE FUNCTION defakto._create_deployment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO defakto.deployments (organization_id, trust_domain_id, name)
    VALUES (NEW.organization_id, NEW.trust_domain_id, NEW.deployment) ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._create_deployment IS 'Creates the deployment that a new key names.';
-- AFTER, so that a key that ON CONFLICT skips creates none. By its name it precedes the foreign key.
CALL defakto._trigger('defakto.trust_domain_keys', '4_create_deployment', 'AFTER INSERT',
    'ROW', '_create_deployment');

CREATE FUNCTION defakto._keep_deployment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM defakto.trust_domain_keys k
               JOIN defakto.trust_domains d ON d.id = k.trust_domain_id
               WHERE k.organization_id = OLD.organization_id AND k.trust_domain_id = OLD.trust_domain_id
                 AND k.deployment = OLD.name AND k.active) THEN
        PERFORM defakto._refuse_in_use('a deployment that has an active key', 'delete_deployment');
    END IF;
    RETURN OLD;
END
$$;
COMMENT ON FUNCTION defakto._keep_deployment IS
    'Refuses to delete a deployment with an active key, other than with its trust domain.';
CALL defakto._trigger('defakto.deployments', '5_keep_active', 'BEFORE DELETE', 'ROW', '_keep_deployment');

CREATE FUNCTION defakto.delete_trust_domain_key(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('trust_domain_key', id, 'trust_domain_key.delete', 'trust_domain_key.read',
                           organization);
    SELECT defakto._delete_active('trust_domain_key', id, force);
$$;
COMMENT ON FUNCTION defakto.delete_trust_domain_key IS
    'Deletes a key, with force an active one. Needs trust_domain_key.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_trust_domain_key');

CREATE FUNCTION defakto.delete_deployment(id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('deployment', id, 'deployment.delete', 'deployment.read', organization);
    UPDATE defakto.trust_domain_keys k SET active = false FROM defakto.deployments d
    WHERE force AND k.active AND d.id = delete_deployment.id
      AND (k.organization_id, k.trust_domain_id, k.deployment) = (d.organization_id, d.trust_domain_id, d.name);
    DELETE FROM defakto.deployments d WHERE d.id = delete_deployment.id;
$$;
COMMENT ON FUNCTION defakto.delete_deployment IS
    'Deletes a deployment, with force one that has active keys. Needs deployment.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_deployment');
