-- The section "organizations". What is in one has sections of its own.

CREATE FUNCTION defakto._section_organizations() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"400": "_plan_organizations"}, "fields": {
        "organizations": "object",
        "organizations.*": "object null"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_organizations IS 'Organizations.';

CREATE FUNCTION defakto._section_organization_key() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"in_organization": true, "plans": {"100": "_plan_organization_key"}, "export": "_export_organization_key",
             "fields": {"key": "string null"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_organization_key IS 'An organization''s key.';

CREATE FUNCTION defakto._may_execute(run defakto._run, VARIADIC functions regproc[]) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT bool_or(has_function_privilege(run.caller, f, 'EXECUTE')) FROM unnest(functions) f
$$;
COMMENT ON FUNCTION defakto._may_execute IS 'Whether the caller of apply may execute any of these functions.';

CREATE FUNCTION defakto._plan_organizations(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries CONSTANT defakto._entry[] := defakto._entries(given, 'organizations', run);
    e       defakto._entry;
    owner   text;
BEGIN
    -- A principal learns nothing of other organizations, nor does a role that can do nothing in any.
    IF @extschema@.defakto_principal() IS NOT NULL THEN
        PERFORM defakto._organization(name) FROM unnest(entries);
    ELSIF cardinality(entries) > 0
          AND NOT defakto._may_execute(run, 'defakto.add_user', 'defakto.create_organization', 'defakto.delete_organization') THEN
        PERFORM defakto._require_system('apply section "organizations" with no principal acting');
    END IF;
    PERFORM defakto._refuse_twice(max(path), 'an organization') FROM unnest(entries)
    GROUP BY coalesce(defakto._organization_named(name)::text,
                      CASE WHEN name !~* '^ *key:' THEN defakto._fold(name) ELSE name END) HAVING count(*) > 1;

    -- Deletions come first, since they free keys.
    FOR e IN SELECT * FROM unnest(entries) WHERE (entry = 'null') = (defakto._organization_named(name) IS NOT NULL)
             ORDER BY entry <> 'null', name
    LOOP
        IF e.entry = 'null' THEN
            RETURN NEXT ('delete', e.path, 'with all its records',
                         defakto._as_caller(run, defakto._call_sql('delete_organization', e.name)), NULL)::defakto._step;
            CONTINUE;
        END IF;

        owner := coalesce(e.entry ->> 'owner', (SELECT min(key COLLATE "C") FROM jsonb_each(e.entry -> 'users')
                                                WHERE defakto._role_name(value ->> 'role') = 'owner'));
        IF owner IS NULL OR e.name ~* '^ *key:' THEN
            PERFORM defakto._refuse_at(e.path, format('unknown organization "%s"', left(e.name, 400)),
                                       'To create it, list it under its name, with a user whose role is "owner".');
        END IF;
        RETURN NEXT ('create', e.path, concat_ws(', ', 'key ' || (e.entry ->> 'key'), 'owner ' || defakto._principal_name(owner)),
            defakto._as_caller(run, CASE WHEN e.entry ->> 'key' IS NULL THEN defakto._call_sql('create_organization', e.name, owner)
                                         ELSE defakto._call_sql('adopt_organization', e.name, owner, e.entry ->> 'key') END),
            NULL)::defakto._step;
        RETURN NEXT ('create', e.path || ARRAY['users', owner], 'role owner', NULL, NULL)::defakto._step;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_organizations IS 'Creates organizations, each with one of its Owners, and deletes those given as null.';

CREATE FUNCTION defakto._refuse_key(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('permission denied to set column "key" of %s', relation),
        DETAIL = 'Only the system may, since a key opens whatever rows carry it.';
END
$$;
COMMENT ON FUNCTION defakto._refuse_key IS 'Raises 42501 for a caller that is not one of the system''s roles.';

-- It takes what adopt_organization takes: the privilege here, and being the system in the table's trigger.
CREATE FUNCTION defakto._key_step(relation regclass, id uuid, held text, entry jsonb, path text[], run defakto._run)
RETURNS SETOF defakto._step LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'update', path || 'key'::text, 'key ' || (entry ->> 'key'),
           CASE WHEN defakto._may_execute(run, 'defakto.adopt_organization')
                THEN format('UPDATE %s SET key = %L WHERE id = %L', relation, entry ->> 'key', id)
                ELSE defakto._call_sql('_refuse_key', relation::text) END, NULL::integer
    WHERE entry ? 'key' AND entry ->> 'key' IS DISTINCT FROM held
$$;
COMMENT ON FUNCTION defakto._key_step IS 'Gives an organization or a realm the key of its entry, if it has another.';

CREATE FUNCTION defakto._plan_organization_key(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT s.* FROM defakto.organizations o, defakto._key_step('defakto.organizations', o.id, o.key, given, run.path, run) s
    WHERE o.id = run.organization
$$;
COMMENT ON FUNCTION defakto._plan_organization_key IS 'Gives an organization that exists its key.';

CREATE FUNCTION defakto._export_organization_key(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object('key', key)) FROM defakto.organizations WHERE id = organization
$$;
COMMENT ON FUNCTION defakto._export_organization_key IS 'An organization''s key, if it has one.';
