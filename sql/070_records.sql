-- The rules that guarded records have in common. The triggers are in src/triggers/, and take the
-- table's declaration as their argument. A resource "x" is in table "xs", and its children name it
-- in "x_id".

CREATE FUNCTION defakto._check_fixed() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_check_fixed' LANGUAGE c;
COMMENT ON FUNCTION defakto._check_fixed IS 'Refuses, to anyone, a change of a fixed column.';

CREATE FUNCTION defakto._check_columns() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_check_columns' LANGUAGE c;
COMMENT ON FUNCTION defakto._check_columns IS
    'In a principal''s own DML, asks for the right to each column that it changes.';

CREATE FUNCTION defakto._refuse_hidden(resource text, id uuid) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_refuse_hidden' LANGUAGE c;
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

CREATE FUNCTION defakto._may_on(resource text, id uuid, record jsonb, actions text, read text) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_may_on' LANGUAGE c;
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
AS 'MODULE_PATHNAME', 'defakto_fill' LANGUAGE c;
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
AS 'MODULE_PATHNAME', 'defakto_keep_active' LANGUAGE c;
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
AS 'MODULE_PATHNAME', 'defakto_audit' LANGUAGE c;
COMMENT ON FUNCTION defakto._audit IS
    'Writes an entry for a changed row, or one for each action if the change took several.';
