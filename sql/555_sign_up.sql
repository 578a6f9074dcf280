-- What happens when a row of a table of tenants or teams is inserted or deleted. The SECURITY DEFINER
-- functions are for src/triggers/tenant_rows.c alone, which names a record by its id or as "key:...".

CREATE FUNCTION defakto._reference_key(reference text) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN starts_with(reference, 'key:') THEN substr(reference, 5) ELSE reference END
$$;
COMMENT ON FUNCTION defakto._reference_key IS 'The key of a new record that is named by its key or its id.';

CREATE FUNCTION defakto._name_for_key(prefix text, key text) RETURNS text
LANGUAGE sql PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT prefix || '-' || CASE WHEN key COLLATE "C" ~ '^[a-z0-9-]{0,56}[a-z0-9]$' THEN key
                                 ELSE replace(gen_random_uuid()::text, '-', '') END
$$;
COMMENT ON FUNCTION defakto._name_for_key IS 'A name that shows the key, or a random one if the key is NULL or unfit.';

CREATE FUNCTION defakto._rows_with_key(relation regclass, column_name name, key text, id uuid) RETURNS oid[]
AS 'MODULE_PATHNAME', 'defakto_rows_with_key' LANGUAGE c;
COMMENT ON FUNCTION defakto._rows_with_key IS
    'The tableoid of up to two rows whose column holds the key or the id, beneath row security.';

-- From the policies themselves, so that a damaged protection counts, and a hand-written one.
CREATE FUNCTION defakto._tenant_columns() RETURNS TABLE (relation regclass, column_name name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH passed AS (
        SELECT DISTINCT t.oid, a.attname
        FROM pg_policy p JOIN pg_class t ON t.oid = p.polrelid,
             LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (clause), defakto._calls_in(t.oid, clause) c,
             pg_attribute a
        WHERE t.relnamespace <> 'defakto'::regnamespace AND t.relpersistence <> 't' AND a.attrelid = t.oid
          AND a.attname = CASE WHEN c.function ~ '^defakto_(permits|enforce)(_key|_or_new)?$' THEN c.columns[2]
                               WHEN c.function = 'defakto_can' THEN c.columns[4] END::name
          AND defakto._key_type(a.atttypid, a.attcollation) IS NOT NULL)
    SELECT oid::regclass, attname FROM passed
    EXCEPT
    SELECT i.inhrelid::regclass, attname FROM passed JOIN pg_inherits i ON i.inhparent = passed.oid
$$;
COMMENT ON FUNCTION defakto._tenant_columns IS
    'The columns that policies take for a row''s organization. A parent stands for its partitions and heirs.';

CREATE FUNCTION defakto._is_carried(key text, new_row_in regclass) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    distributed CONSTANT regclass[] := defakto._distributed_tables();
    place       record;
BEGIN
    FOR place IN SELECT * FROM defakto._tenant_columns() ORDER BY 1, 2 LOOP
        -- Its shards would be read through their policies, and seem empty.
        IF place.relation = ANY (distributed) THEN
            RAISE feature_not_supported USING
                MESSAGE = 'sign-up by INSERT is not supported with distributed tables',
                DETAIL = format('It cannot tell whether rows of %s carry the new key.', place.relation),
                HINT = 'As the system, insert the row and call defakto.adopt_organization().';
        END IF;
        IF defakto._rows_with_key(place.relation, place.column_name, key, defakto._key_id(key))
           NOT IN ('{}', ARRAY[new_row_in::oid]) THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END
$$;
COMMENT ON FUNCTION defakto._is_carried IS 'Whether a key would open any row but the one that signs up.';

CREATE FUNCTION defakto._sign_up(relation regclass, organization text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    new_key  CONSTANT text := defakto._reference_key(organization);
    new_id   CONSTANT uuid := defakto._key_id(new_key);
    new_name text := defakto._name_for_key('org', new_key);
BEGIN
    PERFORM defakto._well_formed('key', new_key);

    -- The audit log knows the organizations that were deleted before keys were recorded.
    IF defakto._organization_named('key:' || new_key) IS NOT NULL
       OR defakto._organization_named(new_id::text) IS NOT NULL
       OR EXISTS (SELECT FROM defakto.audit_log WHERE organization_id = new_id)
       OR NOT defakto._use_key(new_key, new_id)
       OR defakto._is_carried(new_key, relation) THEN
        RAISE unique_violation USING
            MESSAGE = format('key "%s" is not free for a new organization', new_key),
            DETAIL = 'An organization has or had it, or rows carry it.',
            HINT = 'Leave the key to its default, or have the system call defakto.adopt_organization().';
    END IF;

    IF defakto._organization_named(new_name) IS NOT NULL THEN
        new_name := defakto._name_for_key('org', NULL);
    END IF;
    PERFORM defakto._add_organization(new_name, @extschema@.defakto_principal(), new_key);
END
$$;
COMMENT ON FUNCTION defakto._sign_up IS
    'Creates the organization of a new row, with the acting user as its Owner, if its key opens nothing else.';

CREATE FUNCTION defakto._delete_tenant(organization text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._organization_named(organization) IS NOT NULL THEN
        -- With nobody acting, delete_organization would trust its caller.
        PERFORM defakto.delete_organization(defakto._organization(organization)::text);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._delete_tenant IS
    'Deletes the organization of a deleted row, if it has one. For its Owner or the system.';

CREATE FUNCTION defakto._add_team(organization text, realm text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    new_key  CONSTANT text := defakto._reference_key(realm);
    new_name text := defakto._name_for_key('team', new_key);
    org      uuid := defakto._organization_named(organization);
BEGIN
    -- Rows that are loaded may come before or after their organization and their realm.
    IF @extschema@.defakto_principal() IS NULL AND (org IS NULL OR defakto._team_realm(org, realm) IS NOT NULL) THEN
        RETURN;
    END IF;
    org := defakto._organization(organization, 'realm.create');

    IF EXISTS (SELECT FROM defakto.realms r WHERE r.organization_id = org AND r.name = new_name) THEN
        new_name := defakto._name_for_key('team', NULL);
    END IF;
    PERFORM defakto._add_realm(org, (defakto._trust_domains(org))[1], new_name, new_key);
END
$$;
COMMENT ON FUNCTION defakto._add_team IS 'Creates the realm of a new row, in the oldest trust domain. Needs realm.create.';

CREATE FUNCTION defakto._team_realm(organization uuid, realm text) RETURNS uuid
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT r.id FROM defakto.realms r
    WHERE r.organization_id = organization
      AND (starts_with(realm, 'key:') AND r.key = defakto._reference_key(realm) OR r.id = defakto._key_id(realm))
$$;
COMMENT ON FUNCTION defakto._team_realm IS 'The realm that a team''s row names, whoever asks, or NULL.';

CREATE FUNCTION defakto._delete_team(organization text, realm text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    doomed CONSTANT uuid := defakto._team_realm(defakto._organization_named(organization), realm);
BEGIN
    IF doomed IS NOT NULL THEN
        PERFORM defakto._organization(organization, 'realm.delete');
        DELETE FROM defakto.realms WHERE id = doomed;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._delete_team IS 'Deletes the realm of a deleted row, if it has one. Needs realm.delete.';

-- While a tenant's row is being deleted, its foreign keys may have yet to cascade.
CREATE FUNCTION defakto._warn_of_rows_left(organization defakto.organizations) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    holders CONSTANT text := (
        SELECT defakto._some_of(array_agg(relation::text)) FROM defakto._tenant_columns()
        WHERE CASE WHEN relation = ANY ((SELECT defakto._distributed_tables())::regclass[]) THEN false
                   WHEN pg_trigger_depth() > 0 AND relation IN (SELECT conrelid FROM pg_constraint WHERE confdeltype = 'c') THEN false
                   WHEN (SELECT has_table_privilege(relowner, oid, 'SELECT') AND has_schema_privilege(relowner, relnamespace, 'USAGE')
                         FROM pg_class WHERE oid = relation)
                   THEN defakto._rows_with_key(relation, column_name, organization.key, organization.id) <> '{}' END);
BEGIN
    IF holders IS NOT NULL THEN
        RAISE WARNING 'rows of organization "%" are left in %', organization.name, holders
        USING HINT = 'No principal sees them any more. Delete them as the system.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._warn_of_rows_left IS 'Warns of the protected tables that have rows of a deleted organization.';
