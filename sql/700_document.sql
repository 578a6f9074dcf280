-- The document that defakto.apply takes: its sections, and what makes it well formed.
--
-- A section is a file with a function named defakto._section_*(), which describes it:
--
--     "in_organization"  true if it is part of an organization's entry, and not of the whole document
--     "fields"           each place that it adds, with the JSON types allowed there. "*" is any name,
--                        and "[]" an element. "time" is a string. What is in a value is left unchecked
--                        if the type "any" is among them.
--     "plans"            by stage, functions (given jsonb, run defakto._run) that return the steps
--                        which would make the database match. "given" is the document or the
--                        organization's entry, and has one of the section's fields. A plan changes
--                        nothing, and sees what the earlier stages did. Organizations have their turn
--                        at stage 500.
--     "export"           a function (organization uuid) that returns the section's fields, as an object

CREATE TYPE defakto._run AS (caller oid, schemas name[], prune boolean, organization uuid, path text[]);
COMMENT ON TYPE defakto._run IS 'Who called apply and how, and the organization''s entry that a plan is for, if any.';

CREATE TYPE defakto._step AS (change text, path text[], detail text, statement text, put_off integer);
COMMENT ON TYPE defakto._step IS
    'A change, and the SQL that makes it. What could cost the acting principal its rights is put off to the end, lowest first.';

CREATE TYPE defakto._entry AS (name text COLLATE "C", entry jsonb, path text[]);
COMMENT ON TYPE defakto._entry IS 'One entry of a section, under its exact name.';

CREATE FUNCTION defakto._sections() RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    sections jsonb;
BEGIN
    EXECUTE (SELECT format('SELECT to_jsonb(ARRAY[%s])', string_agg(oid::regprocedure::text, ', ' ORDER BY proname))
             FROM pg_proc WHERE pronamespace = 'defakto'::regnamespace AND proname LIKE '\_section\_%')
    INTO sections;
    RETURN sections;
END
$$;
COMMENT ON FUNCTION defakto._sections IS 'The descriptions of all sections, as an array.';

CREATE FUNCTION defakto._path_text(path text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    part    text;
    written text := '';
BEGIN
    FOREACH part IN ARRAY path LOOP
        written := written || CASE WHEN part COLLATE "C" ~ '^[[][0-9]+[]]$' THEN part
                                   WHEN part COLLATE "C" ~ '^[A-Za-z0-9_-]+$' THEN '.' || left(part, 400)
                                   ELSE '.' || to_jsonb(left(part, 400))::text END;
    END LOOP;
    RETURN coalesce(nullif(ltrim(written, '.'), ''), 'the top of the document');
END
$$;
COMMENT ON FUNCTION defakto._path_text IS 'A place in a document, as messages and the rows of apply name it.';

CREATE FUNCTION defakto._refuse_at(
    path text[], message text, hint text DEFAULT '', code text DEFAULT '22023', detail text DEFAULT '')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    placed CONSTANT text := format('%s, at %s', message, defakto._path_text(path));
BEGIN
    -- RAISE cannot be told to leave a part out.
    IF detail <> '' AND hint <> '' THEN
        RAISE USING ERRCODE = code, MESSAGE = placed, DETAIL = detail, HINT = hint;
    ELSIF detail <> '' THEN
        RAISE USING ERRCODE = code, MESSAGE = placed, DETAIL = detail;
    ELSIF hint <> '' THEN
        RAISE USING ERRCODE = code, MESSAGE = placed, HINT = hint;
    END IF;
    RAISE USING ERRCODE = code, MESSAGE = placed;
END
$$;
COMMENT ON FUNCTION defakto._refuse_at IS 'Raises an error that says where in the document its cause is.';

CREATE FUNCTION defakto._refuse_twice(path text[], what text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._refuse_at(path, format('%s is given twice', what), 'Merge the two entries.')
$$;
COMMENT ON FUNCTION defakto._refuse_twice IS 'Raises 22023 for two entries about one thing, whose order would matter.';

CREATE FUNCTION defakto._distance(a text, b text) RETURNS integer
AS 'MODULE_PATHNAME', 'defakto_distance' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._distance IS 'The Levenshtein distance between two short texts.';

-- Only ISO 8601, since "tomorrow" or 01/02/2030 would not mean the same each time.
CREATE FUNCTION defakto._time(written text) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
BEGIN
    RETURN CASE WHEN written COLLATE "C" ~ '^([0-9]{4,}-[0-9]{2}-[0-9]{2}([T ].*)?|infinity)$' THEN written::timestamptz END;
EXCEPTION WHEN data_exception THEN
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._time IS 'The time that a document spells, in UTC unless it names a zone, or NULL.';

CREATE FUNCTION defakto._check_document_size(document jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most CONSTANT integer := 32 * 1024 * 1024;
BEGIN
    IF document @? 'strict $.**{17}' THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the document is nested too deeply', DETAIL = 'The limit is 16 levels.';
    ELSIF octet_length(document::text) > most THEN
        RAISE program_limit_exceeded USING MESSAGE = 'too many bytes in a document',
            DETAIL = format('That would be %s, and the limit is %s.', octet_length(document::text), most);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_document_size IS 'Raises 54000 for a document that is too large or too deep.';

CREATE FUNCTION defakto._check_document(document jsonb, sections jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    places CONSTANT jsonb := '{"$": ["object"]}' || (
        SELECT jsonb_object_agg(CASE WHEN s -> 'in_organization' = 'true' THEN '$.organizations.*.' ELSE '$.' END || f.key,
                                string_to_array(f.value, ' '))
        FROM jsonb_array_elements(sections) s, jsonb_each_text(s -> 'fields') f);
    wrong  record;
    field  text;
    known  text[];
BEGIN
    PERFORM defakto._check_document_size(document);

    WITH RECURSIVE nodes (path, above, place, value) AS (
        SELECT '{}'::text[], NULL::text, '$', document
        UNION ALL
        SELECT n.path || c.part, n.place, n.place || c.step, c.value
        FROM nodes n, LATERAL (
            SELECT key, CASE WHEN places ? (n.place || '.*') THEN '.*' WHEN key !~ '[.[]' THEN '.' || key END, value
            FROM jsonb_each(CASE jsonb_typeof(n.value) WHEN 'object' THEN n.value END)
            UNION ALL
            SELECT format('[%s]', ordinality - 1), '[]', value
            FROM jsonb_array_elements(CASE jsonb_typeof(n.value) WHEN 'array' THEN n.value END) WITH ORDINALITY
        ) c (part, step, value)
        WHERE jsonb_typeof(n.value) IN ('object', 'array')
          AND places -> n.place ? jsonb_typeof(n.value) AND NOT places -> n.place ? 'any')
    SELECT path, above, places -> place AS types, value INTO wrong FROM nodes
    WHERE (CASE WHEN places -> place ? 'time' AND jsonb_typeof(value) = 'string' THEN defakto._time(value #>> '{}') IS NOT NULL
                ELSE places -> place ? jsonb_typeof(value) END) IS NOT TRUE
    LIMIT 1;

    IF NOT FOUND THEN
        RETURN;
    ELSIF wrong.types IS NULL THEN
        field := left(wrong.path[cardinality(wrong.path)], 100);
        known := ARRAY(SELECT name FROM jsonb_object_keys(places) place, substr(place, length(wrong.above) + 2) name
                       WHERE starts_with(place, wrong.above || '.') AND name !~ '[.[]' ORDER BY name COLLATE "C");
        PERFORM defakto._refuse_at(wrong.path, format('unknown field "%s"', field),
            (SELECT format('Perhaps you meant "%s".', k) FROM unnest(known) k
             ORDER BY defakto._distance(defakto._fold(field), k), k COLLATE "C" LIMIT 1),
            detail => coalesce('The fields here are: ' || nullif(array_to_string(known, ', '), '') || '.', 'There are no fields here.'));
    ELSIF wrong.types ? 'time' AND jsonb_typeof(wrong.value) = 'string' THEN
        PERFORM defakto._refuse_at(wrong.path, format('invalid time "%s"', left(wrong.value #>> '{}', 100)),
                                   'Write it as 2030-01-31T18:00:00Z.');
    END IF;
    PERFORM defakto._refuse_at(wrong.path, format('expected %s but found %s',
        (SELECT string_agg(t, ' or ') FROM jsonb_array_elements_text(wrong.types - 'any') t), jsonb_typeof(wrong.value)),
        CASE WHEN wrong.types ? 'string' AND jsonb_typeof(wrong.value) = 'number' THEN 'Put it in double quotes.' END);
END
$$;
COMMENT ON FUNCTION defakto._check_document IS
    'Refuses a document that is too large or deep (54000), or has an unknown field or a wrong type (22023).';

CREATE FUNCTION defakto._entries(given jsonb, section text, run defakto._run, exact_name regproc DEFAULT NULL)
RETURNS defakto._entry[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries defakto._entry[];
BEGIN
    EXECUTE format('SELECT ARRAY(SELECT (%s(key), value, $2 || key)::defakto._entry FROM jsonb_each($1) ORDER BY 1)',
                   exact_name)
    INTO entries USING given -> section, run.path || section;
    PERFORM defakto._refuse_twice(max(path), format('"%s"', left(name, 400))) FROM unnest(entries) GROUP BY name HAVING count(*) > 1;
    RETURN entries;
END
$$;
COMMENT ON FUNCTION defakto._entries IS 'A section''s entries, each under the name that a function makes of its spelling.';

CREATE FUNCTION defakto._call_sql(function text, VARIADIC arguments text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('SELECT defakto.%I(' || rtrim(repeat('%L, ', cardinality(arguments)), ', ') || ')',
                  VARIADIC function || arguments);
END
$$;
COMMENT ON FUNCTION defakto._call_sql IS
    'The statement of a step that calls a function. It runs as a superuser, so the function must judge who is acting.';

CREATE FUNCTION defakto._run_as(role oid, statement text) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_run_as' LANGUAGE c STRICT;
COMMENT ON FUNCTION defakto._run_as IS 'Runs a statement with the privileges of a role. See src/checks/apply.c.';

CREATE FUNCTION defakto._as_caller(run defakto._run, statement text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN defakto._call_sql('_run_as', run.caller::text, statement);
END
$$;
COMMENT ON FUNCTION defakto._as_caller IS
    'The statement of a step that takes a database role''s privileges: to own a table, or to execute a function.';

-- That a plan finds nothing to do says what the records are. Whoever may change them could learn that anyway.
CREATE FUNCTION defakto._require_sight(organization uuid, actions text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT defakto._may(actions, organization) THEN
        PERFORM defakto._organization(organization::text, split_part(actions, ' ', 1));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_sight IS 'Asks for any of these actions, separated by spaces. A denial names the first.';
