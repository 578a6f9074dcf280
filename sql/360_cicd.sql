-- CI/CD profiles, and their links to clusters.

CREATE TABLE defakto.cicd_profiles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    issuer_url      text NOT NULL CHECK (defakto._well_formed('URL', issuer_url)),
    jwks_url        text CHECK (defakto._well_formed('URL', jwks_url)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.cicd_profiles IS 'Issuers of CI/CD tokens. A profile never changes.';

CALL defakto._guard('defakto.cicd_profiles', 'cicd_profile', dml => '{insert, delete}');

CREATE TABLE defakto.cicd_links (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    cicd_profile_id uuid NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, cluster_id, cicd_profile_id),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, cicd_profile_id) REFERENCES defakto.cicd_profiles (organization_id, id)
);
CREATE INDEX cicd_links_profile_idx ON defakto.cicd_links (cicd_profile_id);
COMMENT ON TABLE defakto.cicd_links IS 'Which clusters accept which CI/CD profiles.';

CALL defakto._guard('defakto.cicd_links', 'cicd_link', realm => 'realm_id', realm_read => 'cluster.read',
    parents => '{cluster, cicd_profile}', must_read => '{cluster, cicd_profile}', dml => '{insert, delete}',
    rules => '{"read": "cicd_profile.read", "create": "cicd_profile.link", "delete": "cicd_profile.unlink"}');
