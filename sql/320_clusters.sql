-- Clusters, their versions and their workloads: what a Realm Admin looks after.

CREATE TABLE defakto.clusters (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    realm_id        uuid,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    description     text CHECK (defakto._well_formed('description', description)),
    platform        text NOT NULL DEFAULT 'k8s' CHECK (defakto._one_of('platform', platform,
                        '{k8s, istio, eks, eks-istio, linux, serverless}')),
    created_at      timestamptz NOT NULL DEFAULT now(),
    -- In this order the key also serves a list by name.
    CONSTRAINT clusters_name_key UNIQUE (organization_id, name, trust_domain_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id) REFERENCES defakto.trust_domains (organization_id, id),
    FOREIGN KEY (organization_id, realm_id) REFERENCES defakto.realms (organization_id, id)
);
CREATE INDEX clusters_realm_idx ON defakto.clusters (organization_id, realm_id);
CREATE INDEX clusters_trust_domain_idx ON defakto.clusters (trust_domain_id);
COMMENT ON TABLE defakto.clusters IS 'Clusters, each in a trust domain and perhaps in one of its realms.';

CALL defakto._guard('defakto.clusters', 'cluster', realm => 'realm_id',
    parents => '{realm, trust_domain}', dml => '{insert, update, delete}',
    changes => '{"name": "cluster.update", "description": "cluster.update", "platform": "cluster.update"}');

CREATE TABLE defakto.cluster_versions (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    public_key      text CHECK (defakto._well_formed('public key', public_key)),
    path_template   text CHECK (defakto._well_formed('path template', path_template)),
    active          boolean NOT NULL DEFAULT true,
    created_at      timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX cluster_versions_cluster_idx ON defakto.cluster_versions (cluster_id);
CREATE INDEX cluster_versions_realm_idx ON defakto.cluster_versions (organization_id, realm_id);
COMMENT ON TABLE defakto.cluster_versions IS 'The versions of each cluster. Several may be active.';

CALL defakto._guard('defakto.cluster_versions', 'cluster_version', realm => 'realm_id',
    parents => '{cluster}', dml => '{insert, update, delete}',
    changes => '{"active": {"active": {"true": "cluster_version.activate",
                                       "false": "cluster_version.deactivate"}}}');
CALL defakto._trigger('defakto.cluster_versions', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{cluster_version, cluster}');

CREATE FUNCTION defakto.delete_cluster_version(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('cluster_version', id, 'cluster_version.delete', 'cluster_version.read',
                           organization);
    SELECT defakto._delete_active('cluster_version', id, force);
$$;
COMMENT ON FUNCTION defakto.delete_cluster_version IS
    'Deletes a version, with force an active one. Needs cluster_version.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_cluster_version');

CREATE TABLE defakto.workloads (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    spiffe_id       text COLLATE "C" NOT NULL CHECK (defakto._well_formed('SPIFFE ID', spiffe_id)),
    type            text NOT NULL DEFAULT 'x509' CHECK (defakto._one_of('workload type', type, '{x509, jwt}')),
    last_issued_at  timestamptz NOT NULL DEFAULT now(),
    expires_at      timestamptz,
    UNIQUE (organization_id, cluster_id, spiffe_id, type),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX workloads_realm_idx ON defakto.workloads (organization_id, realm_id);
COMMENT ON TABLE defakto.workloads IS 'Workloads as the system observes them. Not audited.';

CALL defakto._guard('defakto.workloads', 'workload', realm => 'realm_id', parents => '{cluster}',
    system_dml => '{insert, update, delete}', audit => NULL,
    rules => '{"create": null, "delete": null}', changes => '{"last_issued_at": null, "expires_at": null}');
