-- The section "tables". An entry is a declaration (510_declarations.sql) less what can be derived.

CREATE FUNCTION defakto._section_tables() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"200": "_plan_tables"}, "export": "_export_tables", "fields": {
        "tables": "object",
        "tables.*": "object null",
        "tables.*.belongs": "string",
        "tables.*.resource": "string null",
        "tables.*.organization_column": "string",
        "tables.*.realm_column": "string null",
        "tables.*.use_triggers": "boolean",
        "tables.*.key_column": "string",
        "tables.*.parent": "string",
        "tables.*.foreign_key": "string null",
        "tables.*.user_column": "string",
        "tables.*.author_column": "string null",
        "tables.*.shared_rows": "boolean null",
        "tables.*.references": "boolean null"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_tables IS 'How the user''s tables are protected.';

CREATE FUNCTION defakto._way_fields(way text) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"direct":   {"resource": null, "organization_column": "organization_id", "realm_column": null, "use_triggers": true},
             "tenant":   {"resource": null, "key_column": "id"},
             "team":     {"resource": null, "organization_column": "organization_id", "key_column": "id"},
             "through":  {"resource": null, "parent": null, "foreign_key": null},
             "personal": {"user_column": null}}'::jsonb -> way
        || jsonb_build_object('belongs', way, 'author_column', NULL, 'shared_rows', NULL, 'references', NULL)
$$;
COMMENT ON FUNCTION defakto._way_fields IS 'The fields of an entry for a way to belong, with their defaults, or NULL.';

CREATE FUNCTION defakto._table_entry(relation regclass) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_object_agg(key, value) FROM defakto._protection(relation) declaration, jsonb_each(declaration)
    WHERE defakto._way_fields(declaration ->> 'belongs') ? key AND CASE key
        WHEN 'use_triggers' THEN value = 'false'
        WHEN 'resource' THEN NOT declaration @> '{"inherits_resource": true}'
        WHEN 'foreign_key' THEN value <> 'null' AND (
            SELECT count(*) > 1 FROM pg_constraint
            WHERE conrelid = relation AND contype = 'f' AND confrelid = (declaration ->> 'parent')::regclass)
        ELSE true END
$$;
COMMENT ON FUNCTION defakto._table_entry IS 'The entry for a table as it is protected, or NULL.';

CREATE FUNCTION defakto._table_named(name text, run defakto._run) RETURNS regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(parse_ident(name)) > 1 THEN
        RETURN to_regclass(name);
    END IF;
    RETURN (SELECT relation FROM unnest(run.schemas) WITH ORDINALITY s (schema, n), to_regclass(format('%I.%s', schema, name)) relation
            WHERE relation IS NOT NULL ORDER BY n LIMIT 1);
EXCEPTION WHEN invalid_parameter_value OR syntax_error OR invalid_name OR feature_not_supported THEN
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._table_named IS 'The table that a name means on the caller''s search path, or NULL.';

CREATE FUNCTION defakto._wanted_protection(relation regclass, e defakto._entry, run defakto._run) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    held   jsonb := coalesce(defakto._table_entry(relation), '{}');
    entry  jsonb := e.entry;
    stated CONSTANT text[] := ARRAY(SELECT jsonb_object_keys(jsonb_strip_nulls(e.entry)));
    way    CONSTANT text := coalesce(defakto._fold(entry ->> 'belongs'), CASE
        WHEN entry ? 'parent' THEN 'through'
        WHEN entry ? 'user_column' THEN 'personal'
        WHEN defakto._way_fields(held ->> 'belongs') ?& stated THEN held ->> 'belongs'
        ELSE 'direct' END);
    fields CONSTANT jsonb := defakto._way_fields(way);
BEGIN
    IF fields IS NULL THEN
        PERFORM defakto._refuse_at(e.path || 'belongs'::text, format('unknown way to belong "%s"', left(way, 100)),
                                   format('It is one of: %s.', array_to_string(defakto._ways(), ', ')));
    END IF;
    PERFORM defakto._refuse_at(e.path || field, format('field "%s" does not go with "belongs": "%s"', field, way),
        (SELECT format('It goes with: %s.', string_agg(w, ', ')) FROM unnest(defakto._ways()) w WHERE defakto._way_fields(w) ? field))
    FROM unnest(stated) field WHERE NOT fields ? field;

    IF entry ? 'parent' THEN
        entry := entry || jsonb_build_object('parent', defakto._table_named(entry ->> 'parent', run));
        IF entry -> 'parent' = 'null' THEN
            PERFORM defakto._refuse_at(e.path || 'parent'::text, format('unknown table "%s"', left(e.entry ->> 'parent', 400)));
        ELSIF entry -> 'parent' <> held -> 'parent' THEN
            held := held - 'foreign_key';
        END IF;
    END IF;
    -- As with the functions, a new way keeps only what was added to the old one.
    IF way <> held ->> 'belongs' THEN
        held := (SELECT jsonb_object_agg(key, held -> key) FROM unnest('{author_column, shared_rows, references}'::text[]) key);
    END IF;
    entry := fields || held || entry || jsonb_build_object('belongs', way);
    RETURN (SELECT jsonb_object_agg(key, value)
            FROM jsonb_each(entry || jsonb_build_object('resource', defakto._fold(entry ->> 'resource')))
            WHERE value <> 'null' AND value <> CASE key WHEN 'use_triggers' THEN 'true' ELSE 'false' END::jsonb);
END
$$;
COMMENT ON FUNCTION defakto._wanted_protection IS 'A table''s whole entry: what is given, over what it has, over the defaults.';

CREATE FUNCTION defakto._is_protected_as(relation regclass, entry jsonb, members regclass[]) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    declaration jsonb;
BEGIN
    declaration := defakto._check_declaration(relation, entry);
    RETURN NOT EXISTS (
        SELECT FROM unnest(members) member
        WHERE defakto._guards_references(member) <> (declaration ? 'references')
           OR EXISTS (SELECT FROM defakto._damage(member, declaration))
           OR EXISTS (SELECT FROM defakto._protection_triggers(member, declaration) e
                      JOIN pg_trigger t ON t.tgrelid = member AND t.tgname IN (e.name::name, ('zz_' || e.name)::name)
                      WHERE strpos(e.statement, format('FUNCTION %s(', t.tgfoid::regproc)) = 0));
-- The step meets the same refusal, once the caller is found to own the table, unless an earlier one removes its cause.
EXCEPTION WHEN invalid_parameter_value OR object_not_in_prerequisite_state OR feature_not_supported OR program_limit_exceeded THEN
    RETURN false;
END
$$;
COMMENT ON FUNCTION defakto._is_protected_as IS 'Whether these members of a table''s family have exactly an entry''s protection.';

CREATE FUNCTION defakto._protect_as(relation regclass, entry jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._refuse_distributed(relation, 'protect_references') WHERE entry ? 'references';
    PERFORM defakto._declare(relation, entry);
    PERFORM defakto._warn_of_missing_indexes(relation, defakto._protection(relation));
END
$$;
COMMENT ON FUNCTION defakto._protect_as IS 'Gives a table an entry''s protection. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protect_as');

CREATE FUNCTION defakto._plan_tables(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries  CONSTANT defakto._entry[] := ARRAY(
        SELECT (defakto._table_named(e.name, run), e.entry, e.path)::defakto._entry
        FROM unnest(defakto._entries(given, 'tables', run)) e);
    wanted   jsonb;
    t        record;
    held     jsonb;
    replaced regclass[] := '{}'::regclass[];
BEGIN
    PERFORM defakto._refuse_at(path, format('unknown table "%s"', left(path[2], 400)),
                               'Name it as in SQL, with double quotes around a name that has capitals.')
    FROM unnest(entries) WHERE name IS NULL AND entry <> 'null';
    PERFORM defakto._refuse_twice(max(path), 'table ' || name) FROM unnest(entries)
    WHERE name IS NOT NULL GROUP BY name HAVING count(*) > 1;
    SELECT jsonb_object_agg(e.name, defakto._wanted_protection(e.name::regclass, e, run)) INTO wanted
    FROM unnest(entries) e WHERE e.entry <> 'null';

    -- A table is protected after those that it belongs through or is a partition or heir of, and opened before them.
    FOR t IN
        WITH RECURSIVE above (name, ancestor, level) AS (
            SELECT name, name::regclass, 0 FROM unnest(entries) WHERE name IS NOT NULL
            UNION
            SELECT a.name, up.ancestor, a.level + 1 FROM above a, LATERAL (
                SELECT (coalesce(wanted -> a.ancestor::text, defakto._protection(a.ancestor)) ->> 'parent')::regclass
                UNION ALL
                SELECT inhparent FROM pg_inherits WHERE inhrelid = a.ancestor) up (ancestor)
            WHERE up.ancestor IS NOT NULL AND a.level < 64)
        SELECT name::regclass AS relation, wanted -> name AS entry, e.path
        FROM unnest(entries) e JOIN (SELECT name, max(level) AS level FROM above GROUP BY name) l USING (name)
        ORDER BY e.entry = 'null', CASE WHEN e.entry = 'null' THEN -level ELSE level END, name
    LOOP
        held := defakto._table_entry(t.relation);
        IF t.entry IS NULL THEN
            CONTINUE WHEN NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = t.relation AND defakto._is_our_policy(polname));
            PERFORM defakto._refuse_at(t.path, format('table %s is protected with %s', t.relation, name))
            FROM jsonb_object_keys(wanted) name WHERE t.relation IN (SELECT member FROM defakto._family(name::regclass));
            RETURN NEXT ('delete', t.path, held::text, defakto._as_caller(run, format(
                'SELECT defakto.unprotect(%L)', t.relation)), NULL)::defakto._step;
            CONTINUE;
        END IF;

        -- A partition or heir with an entry of its own is judged by that, and is protected again after its parent.
        CONTINUE WHEN t.relation <> ALL (replaced) AND held IS NOT NULL AND defakto._is_protected_as(t.relation, t.entry, ARRAY(
            SELECT member FROM defakto._family(t.relation)
            EXCEPT
            SELECT below.member FROM defakto._family(t.relation) f, defakto._family(f.member) below
            WHERE f.depth > 0 AND wanted ? f.member::text));
        replaced := replaced || ARRAY(SELECT member FROM defakto._family(t.relation));
        RETURN NEXT (CASE WHEN held IS NULL THEN 'create' ELSE 'update' END, t.path,
                     CASE WHEN held = t.entry THEN 'protected again, as it was declared' ELSE t.entry::text END,
                     defakto._as_caller(run, defakto._call_sql('_protect_as', t.relation::text, t.entry::text)), NULL)::defakto._step;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_tables IS 'Protects the tables whose protection is missing, damaged or different, and opens those given as null.';

CREATE FUNCTION defakto._export_tables(organization uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries jsonb;
    lost    text;
BEGIN
    WITH tables AS MATERIALIZED (
        SELECT relation, defakto._table_entry(relation) AS entry FROM defakto._protections() JOIN pg_class c ON c.oid = relation
        WHERE c.relpersistence <> 't' AND defakto._is_users_table(relation))
    SELECT jsonb_object_agg(relation, entry) FILTER (WHERE entry IS NOT NULL),
           string_agg(relation::text, ', ' ORDER BY relation::text) FILTER (WHERE entry IS NULL)
    INTO entries, lost FROM tables t
    WHERE NOT EXISTS (SELECT FROM pg_inherits i JOIN tables p ON p.relation = i.inhparent
                      WHERE i.inhrelid = t.relation AND p.entry - 'foreign_key' = t.entry - 'foreign_key');
    IF lost IS NOT NULL THEN
        RAISE WARNING 'tables whose protection is too damaged to read are left out: %', lost USING HINT = 'See defakto.doctor().';
    END IF;
    RETURN jsonb_build_object('tables', coalesce(entries, '{}'));
END
$$;
COMMENT ON FUNCTION defakto._export_tables IS 'The protected tables, less the partitions and heirs that are protected with them.';
