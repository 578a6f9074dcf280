-- Keeping memberships in step with a directory, or with the tokens of an issuer.

CREATE TABLE defakto._group_syncs (
    principal text COLLATE "C" NOT NULL,
    source    text COLLATE "C" NOT NULL,
    as_of     timestamptz NOT NULL,
    PRIMARY KEY (principal, source)
);
COMMENT ON TABLE defakto._group_syncs IS 'How new the last word of each source on each principal was.';
CALL defakto._keep('defakto._group_syncs');
CALL defakto._signal_changes('defakto._group_syncs', 'principal');

-- The same token again writes nothing. Whatever does write locks the member and then the row of the
-- last sync, so syncs take turns with each other and with a rename.
CREATE FUNCTION defakto._sync_token_groups(
    principal text, external_ids text[], source text, issued_at timestamptz, organization uuid)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    holder CONSTANT text := principal;
    origin CONSTANT text := source;
    last   CONSTANT timestamptz := (SELECT s.as_of FROM defakto._group_syncs s WHERE s.principal = holder AND s.source = origin);
    adds   boolean;
BEGIN
    IF last > issued_at OR last = issued_at AND NOT EXISTS (
        SELECT FROM defakto.group_members m WHERE m.principal = holder AND m.source = origin AND m.external_id <> ALL (external_ids)) THEN
        RETURN;
    ELSIF NOT EXISTS (SELECT FROM defakto._memberships(holder, NULL)) THEN
        RETURN;
    END IF;
    INSERT INTO defakto._group_syncs AS s VALUES (holder, origin, issued_at)
    ON CONFLICT ON CONSTRAINT _group_syncs_pkey DO UPDATE SET as_of = issued_at WHERE s.as_of < issued_at;
    adds := FOUND;

    DELETE FROM defakto.group_members m
    WHERE m.principal = holder AND m.source = origin AND m.organization_id = coalesce(organization, m.organization_id)
      AND m.external_id <> ALL (external_ids)
      AND issued_at = (SELECT s.as_of FROM defakto._group_syncs s WHERE s.principal = holder AND s.source = origin);
    IF adds THEN
        -- The lock waits for a change of the group's external id, and then looks again.
        INSERT INTO defakto.group_members (organization_id, group_id, principal, source, external_id, user_id, service_account_id)
        SELECT g.organization_id, g.id, holder, origin, g.external_id, m.user_id, m.service_account_id
        FROM defakto._memberships(holder, organization) m
        JOIN defakto.groups g ON g.organization_id = m.organization_id AND g.external_id = ANY (external_ids)
        FOR KEY SHARE OF g ON CONFLICT DO NOTHING;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._sync_token_groups IS
    'Replaces the memberships that a source made, unless it has spoken since. A word as old only removes.';

CREATE FUNCTION defakto.sync_groups(principal text, external_ids text[], source text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    holder CONSTANT text := defakto._principal_name(principal);
    org    uuid;
    moment timestamptz;
BEGIN
    PERFORM defakto._refuse_token_gateway('sync groups');
    IF @extschema@.defakto_principal() IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to sync groups while a principal is acting',
            HINT = 'Principals use defakto.add_to_group().';
    END IF;
    IF organization IS NOT NULL OR current_setting('defakto.organization') <> '' THEN
        org := defakto._organization(organization, trusted => true);
    END IF;
    IF external_ids IS NULL OR array_ndims(external_ids) > 1 OR array_position(external_ids, NULL) IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'external_ids must be a list without nulls';
    END IF;
    PERFORM defakto._well_formed('source', coalesce(source, ''));
    IF NOT EXISTS (SELECT FROM defakto._memberships(holder, org)) THEN
        PERFORM defakto._refuse_unknown('principal', principal);
    END IF;

    -- It waits its turn, and is then newer than any token, even one from a clock that is ahead.
    INSERT INTO defakto._group_syncs AS s VALUES (holder, source, '-infinity')
    ON CONFLICT ON CONSTRAINT _group_syncs_pkey DO UPDATE SET as_of = s.as_of
    RETURNING greatest(clock_timestamp(), s.as_of + interval '1 microsecond') INTO moment;
    PERFORM defakto._sync_token_groups(holder, external_ids, source, moment, org);
END
$$;
COMMENT ON FUNCTION defakto.sync_groups IS
    'Replaces the memberships that a source gave a principal. For the system, and roles granted EXECUTE.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.sync_groups');
