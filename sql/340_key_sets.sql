-- Key sets: prepared <-> active, prepared -> tainted -> removed. The active set changes only by
-- another taking its place, so once a deployment has had one it always has one.

CREATE TABLE defakto.key_sets (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    deployment_id   uuid NOT NULL,
    state           text NOT NULL DEFAULT 'prepared' CHECK (state IN ('prepared', 'active', 'tainted')),
    issued_at       timestamptz NOT NULL,
    expires_at      timestamptz NOT NULL,
    FOREIGN KEY (organization_id, deployment_id)
        REFERENCES defakto.deployments (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX key_sets_deployment_idx ON defakto.key_sets (organization_id, deployment_id);
CREATE UNIQUE INDEX key_sets_one_active ON defakto.key_sets (organization_id, deployment_id)
    WHERE state = 'active';
COMMENT ON TABLE defakto.key_sets IS 'The signing key sets of each deployment, by state. It holds no keys.';

CALL defakto._guard('defakto.key_sets', 'key_set',
    rules => '{"read": "trust_domain.describe", "create": "key_set.prepare", "delete": "key_set.remove"}',
    changes => '{"state": {"state": {"active": "key_set.activate", "prepared": "key_set.activate",
                                     "tainted": "key_set.taint"}}}');

CREATE VIEW defakto.signing_authority_status WITH (security_invoker) AS
SELECT organization_id, trust_domain_id, deployment_id,
       (array_agg(id) FILTER (WHERE state = 'active'))[1] AS active_key_set_id,
       min(expires_at) FILTER (WHERE state = 'active') AS active_expires_at,
       count(*) FILTER (WHERE state = 'prepared') AS prepared,
       count(*) FILTER (WHERE state = 'tainted') AS tainted
FROM defakto.key_sets GROUP BY organization_id, trust_domain_id, deployment_id;
COMMENT ON VIEW defakto.signing_authority_status IS
    'For each deployment that has key sets, the active one and the number of the others.';
CALL defakto._grant_to('let_in', 'SELECT ON defakto.signing_authority_status');

CREATE FUNCTION defakto.prepare_key_set(
    deployment_id uuid, ttl interval DEFAULT '90 days', organization text DEFAULT NULL)
RETURNS uuid LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('deployment', deployment_id, 'key_set.prepare', 'deployment.read', organization);
    SELECT defakto._is_duration('lifetime of a key set', ttl, '30 years');
    INSERT INTO defakto.key_sets (organization_id, trust_domain_id, deployment_id, issued_at, expires_at)
    SELECT d.organization_id, d.trust_domain_id, d.id, issued, issued + ttl
    FROM defakto.deployments d, defakto._statement_start() issued WHERE d.id = deployment_id
    RETURNING id;
$$;
COMMENT ON FUNCTION defakto.prepare_key_set IS 'Records a new, prepared key set. Needs key_set.prepare.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.prepare_key_set');

-- The deployment is locked before the set, so that steps on its sets come one after another.
CREATE FUNCTION defakto._key_set_in_state(key_set uuid, step text, needed text, organization text)
RETURNS defakto.key_sets LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    action CONSTANT text := 'key_set.' || step;
    target defakto.key_sets;
BEGIN
    target := jsonb_populate_record(target,
        defakto._record('key_set', key_set, action, 'trust_domain.describe', organization, locked => false));
    PERFORM defakto._find('deployment', target.deployment_id, 'FOR NO KEY UPDATE');
    target := jsonb_populate_record(target,
        defakto._record('key_set', key_set, action, 'trust_domain.describe', organization));

    IF target.state <> needed THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot %s a key set that is %s', step, target.state),
            DETAIL = format('It must be %s.', needed),
            HINT = 'The order is: prepare a set, activate it, taint the one before, remove that.';
    END IF;
    RETURN target;
END
$$;
COMMENT ON FUNCTION defakto._key_set_in_state IS 'Locks a key set that is ready for a step, or raises 55000.';

CREATE FUNCTION defakto.activate_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target CONSTANT defakto.key_sets := defakto._key_set_in_state(id, 'activate', 'prepared', organization);
BEGIN
    IF target.expires_at <= defakto._statement_start() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'cannot activate a key set that has expired', HINT = 'Prepare a new one.';
    END IF;
    UPDATE defakto.key_sets k SET state = 'prepared'
    WHERE k.organization_id = target.organization_id AND k.deployment_id = target.deployment_id
      AND k.state = 'active';
    UPDATE defakto.key_sets k SET state = 'active' WHERE k.id = target.id;
EXCEPTION WHEN unique_violation THEN
    -- Only a snapshot from before the deployment's first activation misses the active set.
    RAISE serialization_failure USING
        MESSAGE = 'could not serialize access due to a concurrent activation of a key set';
END
$$;
COMMENT ON FUNCTION defakto.activate_key_set IS
    'Activates a prepared key set, and returns the active one to prepared. Needs key_set.activate.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.activate_key_set');

CREATE FUNCTION defakto.taint_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._key_set_in_state(id, 'taint', 'prepared', organization);
    UPDATE defakto.key_sets k SET state = 'tainted' WHERE k.id = taint_key_set.id;
$$;
COMMENT ON FUNCTION defakto.taint_key_set IS 'Marks a prepared key set as tainted. Needs key_set.taint.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.taint_key_set');

CREATE FUNCTION defakto.remove_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._key_set_in_state(id, 'remove', 'tainted', organization);
    DELETE FROM defakto.key_sets k WHERE k.id = remove_key_set.id;
$$;
COMMENT ON FUNCTION defakto.remove_key_set IS 'Removes a tainted key set. Needs key_set.remove.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.remove_key_set');
