-- Managed config: immutable versions of named sections, at four levels. A function names a config
-- by its level and the id of its target, which for the organization may be NULL.

CREATE TABLE defakto.config_versions (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    level           text NOT NULL CHECK (level IN ('organization', 'trust_domain', 'deployment', 'cluster')),
    target_id       uuid NOT NULL,
    version         integer NOT NULL CHECK (version > 0),
    sections        jsonb NOT NULL,
    created_by      text COLLATE "C",
    created_at      timestamptz NOT NULL DEFAULT now(),
    realm_id        uuid,
    trust_domain_id uuid,
    deployment_id   uuid,
    cluster_id      uuid,
    UNIQUE (organization_id, target_id, level, version),
    CHECK (target_id = coalesce(cluster_id, deployment_id, trust_domain_id, organization_id)),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, deployment_id)
        REFERENCES defakto.deployments (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX ON defakto.config_versions (cluster_id) WHERE cluster_id IS NOT NULL;
CREATE INDEX ON defakto.config_versions (deployment_id) WHERE deployment_id IS NOT NULL;
CREATE INDEX ON defakto.config_versions (trust_domain_id) WHERE trust_domain_id IS NOT NULL;
COMMENT ON TABLE defakto.config_versions IS 'Every version of every managed config, each one whole.';

CREATE FUNCTION defakto._previous_config(current defakto.config_versions)
RETURNS SETOF defakto.config_versions LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto.config_versions
    WHERE (organization_id, target_id, level, version)
        = (current.organization_id, current.target_id, current.level, current.version - 1)
$$;
COMMENT ON FUNCTION defakto._previous_config IS 'The version before, for the audit log.';

CALL defakto._guard('defakto.config_versions', 'config', realm => 'realm_id', label => 'level',
    audit => '{"previous": "_previous_config"}',
    rules => '{"read": {"level": {"organization": "organization_config.read",
                                  "trust_domain": "trust_domain_config.read",
                                  "deployment": "deployment_config.read",
                                  "cluster": "cluster_config.read"}},
               "create": {"level": {"organization": "organization_config.update",
                                    "trust_domain": "trust_domain_config.update",
                                    "deployment": "deployment_config.update",
                                    "cluster": "cluster_config.update"}}}');

CREATE FUNCTION defakto._config(level text, target uuid, verb text, organization text)
RETURNS defakto.config_versions LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config defakto.config_versions;
    record jsonb;
BEGIN
    config.level := defakto._fold(level);
    PERFORM defakto._one_of('config level', config.level, '{organization, trust_domain, deployment, cluster}');
    config.target_id := CASE WHEN target IS NULL AND config.level = 'organization'
                             THEN defakto._organization(organization) ELSE target END;
    record := defakto._record(config.level, config.target_id, format('%s_config.%s', config.level, verb),
                              config.level || '.read', organization, locked => verb = 'update');

    config.organization_id := (record ->> 'organization_id')::uuid;
    config.realm_id := (record ->> 'realm_id')::uuid;
    config.trust_domain_id := CASE config.level WHEN 'trust_domain' THEN config.target_id END;
    config.deployment_id := (record ->> 'deployment_id')::uuid;
    config.cluster_id := (record ->> 'cluster_id')::uuid;
    RETURN config;
END
$$;
COMMENT ON FUNCTION defakto._config IS
    'The columns that place a config, once the caller is found to have the right to read or update it.';

CREATE FUNCTION defakto._config_version(
    config defakto.config_versions, wanted integer, OUT version integer, OUT sections jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT v.version, v.sections INTO version, sections FROM defakto.config_versions v
    WHERE (v.organization_id, v.target_id, v.level) = (config.organization_id, config.target_id, config.level)
      AND v.version <= coalesce(wanted, 2147483647)
    ORDER BY v.version DESC LIMIT 1;
    version := coalesce(version, 0);
    sections := coalesce(sections, '{}');
    IF version <> wanted THEN
        PERFORM defakto._refuse_unknown('config version', wanted::text);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._config_version IS 'One version, or for NULL the latest. Version 0 is empty.';

CREATE FUNCTION defakto._check_sections(sections jsonb) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    section record;
BEGIN
    IF jsonb_typeof(sections) IS DISTINCT FROM 'object' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'config sections must be a JSON object', HINT = 'Write them as {"name": value, ...}.';
    END IF;
    PERFORM defakto._require_within('bytes in one config', octet_length(sections::text), 1048576);
    FOR section IN SELECT * FROM jsonb_each(sections) LOOP
        PERFORM defakto._well_formed('section name', section.key);
        IF section.value = 'null' THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('config section "%s" is null', section.key),
                HINT = 'To remove a section, give the others with prune => true.';
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._check_sections IS 'Refuses a malformed or oversized config.';

CREATE FUNCTION defakto.update_config(
    level text, target uuid, sections jsonb, prune boolean DEFAULT false,
    expected_version integer DEFAULT NULL, organization text DEFAULT NULL)
RETURNS integer LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config defakto.config_versions := defakto._config(level, target, 'update', organization);
    latest record;
BEGIN
    PERFORM defakto._check_sections(sections);
    SELECT * INTO latest FROM defakto._config_version(config, NULL);
    IF expected_version <> latest.version THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('config version %s is stale', expected_version),
            DETAIL = format('The latest version is %s.', latest.version),
            HINT = 'Read the config again, and repeat the update.';
    END IF;

    config.sections := CASE WHEN prune THEN sections ELSE latest.sections || sections END;
    IF config.sections = latest.sections THEN
        RETURN latest.version;
    END IF;
    PERFORM defakto._check_sections(config.sections);

    config.id := gen_random_uuid();
    config.version := latest.version + 1;
    config.created_by := @extschema@.defakto_principal();
    config.created_at := defakto._statement_start();
    -- The target is locked, so only an old snapshot can conflict, and this makes that a 40001.
    INSERT INTO defakto.config_versions VALUES (config.*) ON CONFLICT DO NOTHING;
    RETURN config.version;
END
$$;
COMMENT ON FUNCTION defakto.update_config IS
    'Replaces the sections given, and with prune drops the rest. Returns the version that results.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.update_config');

CREATE FUNCTION defakto.get_config(
    level text, target uuid DEFAULT NULL, version integer DEFAULT NULL, organization text DEFAULT NULL)
RETURNS jsonb LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT sections
    FROM defakto._config_version(defakto._config(level, target, 'read', organization), get_config.version)
$$;
COMMENT ON FUNCTION defakto.get_config IS 'The sections of one version, by default the latest.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.get_config');

CREATE FUNCTION defakto.config_history(level text, target uuid DEFAULT NULL, organization text DEFAULT NULL)
RETURNS TABLE (version integer, created_at timestamptz, created_by text, sections jsonb)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config CONSTANT defakto.config_versions := defakto._config(level, target, 'read', organization);
BEGIN
    RETURN QUERY
    SELECT v.version, v.created_at, v.created_by, v.sections FROM defakto.config_versions v
    WHERE (v.organization_id, v.target_id, v.level) = (config.organization_id, config.target_id, config.level)
    ORDER BY v.version;
END
$$;
COMMENT ON FUNCTION defakto.config_history IS 'Every version of a config, oldest first.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.config_history');

CREATE FUNCTION defakto.diff_config(
    level text, target uuid, from_version integer, to_version integer DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS TABLE (section text, change text, before jsonb, after jsonb)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config CONSTANT defakto.config_versions := defakto._config(level, target, 'read', organization);
BEGIN
    PERFORM @extschema@.defakto_require('config.diff'::text, config.realm_id);
    IF from_version IS NULL THEN
        PERFORM defakto._refuse_unknown('from_version', NULL);
    END IF;
    RETURN QUERY
    SELECT key, CASE WHEN a.value IS NULL THEN 'added' WHEN b.value IS NULL THEN 'removed' ELSE 'changed' END,
           a.value, b.value
    FROM jsonb_each((defakto._config_version(config, from_version)).sections) a
    FULL JOIN jsonb_each((defakto._config_version(config, to_version)).sections) b USING (key)
    WHERE a.value IS DISTINCT FROM b.value
    ORDER BY key COLLATE "C";
END
$$;
COMMENT ON FUNCTION defakto.diff_config IS
    'The sections added, removed or changed between two versions. Needs config.diff as well.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.diff_config');
