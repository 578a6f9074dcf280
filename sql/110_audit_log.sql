-- The audit log. It has no foreign key, so that entries outlive what they are about.

CREATE TABLE defakto.audit_log (
    id                uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    occurred_at       timestamptz NOT NULL DEFAULT clock_timestamp(),
    organization_id   uuid,
    realm_id          uuid,
    principal         text COLLATE "C",
    db_role           text COLLATE "C" NOT NULL,
    action            text COLLATE "C" NOT NULL,
    target_table      text COLLATE "C" NOT NULL,
    target_id         uuid,
    target            text COLLATE "C",
    before            jsonb,
    after             jsonb,
    read_action       text NOT NULL,
    realm_read_action text
);
CREATE INDEX audit_log_organization_idx ON defakto.audit_log (organization_id, occurred_at);
CREATE INDEX audit_log_realm_idx ON defakto.audit_log (organization_id, realm_id, read_action);
COMMENT ON TABLE defakto.audit_log IS 'Every committed change of access data and guarded records.';
COMMENT ON COLUMN defakto.audit_log.organization_id IS
    'NULL for a change to the whole database, which only the system sees.';
COMMENT ON COLUMN defakto.audit_log.principal IS 'Who was acting. NULL for the system.';
COMMENT ON COLUMN defakto.audit_log.read_action IS
    'What it takes, besides audit_log.read, to see the entry: the same as to see its record.';

CALL defakto._keep('defakto.audit_log');
CREATE FUNCTION defakto._held_throughout() RETURNS text[]
AS 'MODULE_PATHNAME', 'defakto_held_throughout' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION defakto._held_throughout IS
    'The actions that the acting principal has throughout its organization.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._held_throughout');

CREATE FUNCTION defakto._realm_reads() RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(action ORDER BY action) FROM defakto._actions
    WHERE realm_admin AND basis <> 'custom' AND action LIKE '%.read'
$$;
COMMENT ON FUNCTION defakto._realm_reads IS 'It takes one of these actions to read any record that is in a realm.';

-- The last two conditions decide. The first follows from them, in a form that an index can serve.
CALL defakto._open('defakto.audit_log', 'select', '"audit_log.read"', 'organization_id', NULL,
    also => format('(%s OR realm_id IS NULL AND read_action = ANY (defakto._held_throughout())) '
                   'AND %s AND (realm_read_action IS NULL OR %s)',
        defakto._policy_call('defakto_permits', format('%L::text[]', defakto._realm_reads()),
                             'organization_id', 'realm_id'),
        defakto._policy_call('defakto_permits', 'ARRAY[read_action]', 'organization_id', 'realm_id'),
        defakto._policy_call('defakto_permits', 'ARRAY[realm_read_action]', 'organization_id', 'realm_id')));

CREATE FUNCTION defakto.prune_audit_log(older_than interval, organization text DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    only_in uuid;
    pruned  bigint;
BEGIN
    PERFORM defakto._require_system('prune the audit log');
    IF (older_than >= interval '0') IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'older_than must not be null or negative';
    END IF;
    IF organization IS NOT NULL THEN
        only_in := defakto._organization(organization);
    END IF;

    DELETE FROM defakto.audit_log
    WHERE occurred_at < defakto._statement_start() - older_than
      AND (only_in IS NULL OR organization_id = only_in);
    GET DIAGNOSTICS pruned = ROW_COUNT;
    RETURN pruned;
END
$$;
COMMENT ON FUNCTION defakto.prune_audit_log IS
    'Deletes entries past an age, of all organizations or one, and counts them. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.prune_audit_log');
