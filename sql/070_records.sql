-- The rules that guarded records have in common. The triggers take the table's declaration as
-- their argument. A resource "x" is in table "xs", and its children name it in "x_id".

CREATE FUNCTION defakto._changed_columns(before jsonb, after jsonb) RETURNS SETOF text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT key FROM jsonb_each(after) WHERE value <> coalesce(before -> key, 'null')
$$;
COMMENT ON FUNCTION defakto._changed_columns IS 'The columns in which two rows differ.';

CREATE FUNCTION defakto._check_fixed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    changes CONSTANT jsonb := TG_ARGV[0]::jsonb -> 'changes';
    fixed   text;
BEGIN
    SELECT c INTO fixed FROM defakto._changed_columns(to_jsonb(OLD), to_jsonb(NEW)) c
    WHERE NOT changes ? c;
    IF FOUND THEN
        RAISE check_violation USING
            MESSAGE = format('column "%s" of defakto.%s cannot be changed', fixed, TG_TABLE_NAME),
            DETAIL = coalesce('Only these can: ' || (SELECT string_agg(k, ', ' ORDER BY k)
                                                     FROM jsonb_object_keys(changes) k) || '.',
                              'None of its columns can.'),
            SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = fixed;
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_fixed IS 'Refuses, to anyone, a change of a fixed column.';

CREATE FUNCTION defakto._check_columns() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    after       CONSTANT jsonb := to_jsonb(NEW);
    changed     text;
    actions     text;
BEGIN
    FOR changed IN SELECT defakto._changed_columns(to_jsonb(OLD), after) LOOP
        CONTINUE WHEN NOT declaration -> 'changes' ? changed;
        actions := defakto._rule_actions(declaration -> 'changes' -> changed, after);
        IF actions IS NULL THEN
            PERFORM defakto._require_system(
                format('set column "%s" of defakto.%s', changed, TG_TABLE_NAME));
        ELSIF TG_OP = 'UPDATE' THEN
            PERFORM @extschema@.defakto_enforce(string_to_array(actions, ' '),
                (after ->> (declaration ->> 'organization'))::uuid,
                (after ->> (declaration ->> 'realm'))::uuid);
        END IF;
    END LOOP;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_columns IS
    'In a principal''s own DML, asks for the right to each column that it changes.';

CREATE FUNCTION defakto._refuse_hidden(resource text, id uuid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('permission denied for %s "%s"', replace(resource, '_', ' '), id),
        DETAIL = 'It does not exist in this organization, or is hidden.';
END
$$;
COMMENT ON FUNCTION defakto._refuse_hidden IS
    'Raises the one error for a record that is absent and for one that is hidden.';

CREATE FUNCTION defakto._find(resource text, id uuid, lock_clause text DEFAULT '') RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    record jsonb;
BEGIN
    -- A principal locks, and waits for, no row of another organization.
    EXECUTE format('SELECT to_jsonb(r) FROM defakto.%I r WHERE id = $1 AND ($2 OR %I = $3) %s',
                   resource || 's', CASE resource WHEN 'organization' THEN 'id' ELSE 'organization_id' END,
                   lock_clause)
    INTO record USING id, lock_clause = '' OR defakto._is_system(), @extschema@.defakto_organization();
    RETURN record || jsonb_build_object(resource || '_id', id);
END
$$;
COMMENT ON FUNCTION defakto._find IS
    'A record beneath row security, with its id also as <resource>_id, or NULL.';

CREATE FUNCTION defakto._may_on(resource text, id uuid, record jsonb, actions text, read text)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT uuid := (record ->> 'organization_id')::uuid;
    realm        CONSTANT uuid := (record ->> 'realm_id')::uuid;
BEGIN
    IF record IS NOT NULL AND defakto._may(actions, organization, realm) THEN
        RETURN true;
    END IF;
    -- With no member acting, the reason is the same whatever the record.
    IF NOT defakto._is_system() AND @extschema@.defakto_organization() IS NULL THEN
        PERFORM @extschema@.defakto_require(split_part(coalesce(actions, read), ' ', 1), NULL::uuid);
    END IF;
    IF record IS NULL OR NOT defakto._may(read, organization, realm) THEN
        PERFORM defakto._refuse_hidden(resource, id);
    END IF;
    RETURN false;
END
$$;
COMMENT ON FUNCTION defakto._may_on IS
    'Whether the caller has an action on a record. Raises 42501 if it may not even read the record.';

CREATE FUNCTION defakto._authorize(resource text, id uuid, record jsonb, actions text, read text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT defakto._may_on(resource, id, record, actions, read) THEN
        PERFORM @extschema@.defakto_enforce(string_to_array(actions, ' '),
            (record ->> 'organization_id')::uuid, (record ->> 'realm_id')::uuid);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._authorize IS
    'Asks for an action on a record. Only someone who may read it is told why they are refused.';

CREATE FUNCTION defakto._record(
    resource text, id uuid, action text, read text, organization text, locked boolean DEFAULT true)
RETURNS jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    record jsonb := defakto._find(resource, id);
    named  uuid;
BEGIN
    IF id IS NULL THEN
        PERFORM defakto._refuse_unknown(replace(resource, '_', ' '), NULL);
    END IF;
    IF organization IS NOT NULL THEN
        named := defakto._organization(organization);
        record := CASE WHEN (record ->> 'organization_id')::uuid = named THEN record END;
    END IF;
    PERFORM defakto._authorize(resource, id, record, action, read);

    IF locked THEN
        record := defakto._find(resource, id, 'FOR NO KEY UPDATE');
        PERFORM defakto._authorize(resource, id, record, action, read);
    END IF;
    RETURN record;
END
$$;
COMMENT ON FUNCTION defakto._record IS
    'The record that a function is to work on, once the caller is found to have the action on it.';

CREATE FUNCTION defakto._fill() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    given       CONSTANT jsonb := to_jsonb(NEW);
    inherited   jsonb := '{}'::jsonb;
    resource    text;
    id          uuid;
    parent      jsonb;
    permitted   boolean;
    key         text;
BEGIN
    FOR resource IN SELECT jsonb_array_elements_text(declaration -> 'parents') LOOP
        id := (given ->> (resource || '_id'))::uuid;
        CONTINUE WHEN id IS NULL OR inherited ? (resource || '_id')
            OR id::text = to_jsonb(OLD) ->> (resource || '_id');

        -- Locked now, or another parent could take its id before the foreign key is checked.
        parent := defakto._find(resource, id, 'FOR KEY SHARE');
        permitted := defakto._may_on(resource, id, parent,
            CASE TG_OP WHEN 'INSERT' THEN defakto._rule_actions(declaration -> 'create', given)
                       ELSE declaration ->> 'resource' || '.update' END,
            resource || '.read');
        IF declaration -> 'must_read' ? resource THEN
            PERFORM defakto._may_on(resource, id, parent, resource || '.read', resource || '.read');
        END IF;

        FOREACH key IN ARRAY '{organization_id, trust_domain_id, realm_id}'::text[] LOOP
            CONTINUE WHEN NOT (given ? key AND parent ? key);
            -- Whoever is not permitted gets the parent's values, and then the policy's denial.
            IF permitted AND coalesce(inherited ->> key, given ->> key, parent ->> key)
                             IS DISTINCT FROM parent ->> key THEN
                RAISE check_violation USING
                    MESSAGE = format('column "%s" disagrees with the %s', key, replace(resource, '_', ' ')),
                    HINT = 'Leave it out, and it is filled in.',
                    SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = key;
            END IF;
            inherited := inherited || jsonb_build_object(key, parent -> key);
        END LOOP;
    END LOOP;

    NEW := jsonb_populate_record(NEW, inherited);
    NEW.organization_id := coalesce(NEW.organization_id, @extschema@.defakto_organization());
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._fill IS
    'Fills a new row from its parents, or with the acting organization, and refuses what disagrees.';

CREATE FUNCTION defakto._refuse_in_use(problem text, function text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE foreign_key_violation USING
        MESSAGE = format('cannot delete %s', problem),
        HINT = format('Deactivate it first, or call defakto.%s() with force => true.', function);
END
$$;
COMMENT ON FUNCTION defakto._refuse_in_use IS 'Raises 23503 for a deletion that needs force.';

-- Its arguments are the table's resource and its parent's. An active row does go with its parent.
CREATE FUNCTION defakto._keep_active() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._find(TG_ARGV[1], (to_jsonb(OLD) ->> (TG_ARGV[1] || '_id'))::uuid) IS NOT NULL THEN
        PERFORM defakto._refuse_in_use('an active ' || replace(TG_ARGV[0], '_', ' '),
                                       'delete_' || TG_ARGV[0]);
    END IF;
    RETURN OLD;
END
$$;
COMMENT ON FUNCTION defakto._keep_active IS 'Refuses to delete an active key or version.';

CREATE FUNCTION defakto._delete_active(resource text, id uuid, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF force THEN
        EXECUTE format('UPDATE defakto.%I SET active = false WHERE id = $1', resource || 's') USING id;
    END IF;
    EXECUTE format('DELETE FROM defakto.%I WHERE id = $1', resource || 's') USING id;
END
$$;
COMMENT ON FUNCTION defakto._delete_active IS 'Deletes a key or version, with force an active one too.';

-- Two keys of the declaration are for this trigger alone:
--     "secret"    a column to leave out of the entry
--     "previous"  a function that gives, for a new row, the one that it supersedes
CREATE FUNCTION defakto._audit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    secret      CONSTANT text := coalesce(declaration ->> 'secret', '');
    after       CONSTANT jsonb := to_jsonb(NEW) - secret;
    before      jsonb := to_jsonb(OLD) - secret;
    record      CONSTANT jsonb := coalesce(after, before);
    actions     text[];
BEGIN
    IF TG_OP = 'UPDATE' THEN
        actions := ARRAY(
            SELECT DISTINCT coalesce(defakto._rule_actions(declaration -> 'changes' -> c, after),
                                     declaration ->> 'resource' || '.report')
            FROM defakto._changed_columns(before, after) c ORDER BY 1);
    ELSE
        actions := ARRAY[defakto._rule_actions(
            declaration -> CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE 'delete' END, record)];
    END IF;
    IF TG_OP = 'INSERT' AND declaration ? 'previous' THEN
        EXECUTE format('SELECT to_jsonb(p) FROM defakto.%I($1) p', declaration ->> 'previous')
        INTO before USING NEW;
    END IF;

    INSERT INTO defakto.audit_log (
        organization_id, realm_id, principal, db_role, action, target_table, target_id, target,
        before, after, read_action, realm_read_action)
    SELECT (record ->> (declaration ->> 'organization'))::uuid,
           (record ->> (declaration ->> 'realm'))::uuid,
           @extschema@.defakto_principal(), defakto._session_role(), split_part(a, ' ', 1),
           TG_TABLE_NAME, (record ->> 'id')::uuid, record ->> (declaration ->> 'label'),
           before, after,
           coalesce(defakto._rule_actions(declaration -> 'read', record), 'audit_log.read'),
           declaration ->> 'realm_read'
    FROM unnest(actions) a;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._audit IS
    'Writes an entry for a changed row, or one for each action if the change took several.';
