-- From the bytes of a file, as editors save it, to a document.

-- Outside its strings JSON is ASCII, and inside them a unit of UTF-16 can be written as an escape.
CREATE FUNCTION defakto._utf16_json(units bytea, high integer) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT string_agg(CASE WHEN unit BETWEEN 1 AND 127 THEN chr(unit) ELSE E'\\u' || lpad(to_hex(unit), 4, '0') END, '' ORDER BY n)
    FROM generate_series(0, octet_length(units) - 2, 2) n,
         LATERAL (SELECT get_byte(units, n + high) * 256 + get_byte(units, n + 1 - high)) u (unit)
$$;
COMMENT ON FUNCTION defakto._utf16_json IS 'JSON text from UTF-16, given which byte of each unit is the high one.';

CREATE FUNCTION defakto._file_text(file bytea) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    line   text;
    number integer := 0;
BEGIN
    RETURN CASE WHEN substr(file, 1, 2) = decode('fffe', 'hex') THEN defakto._utf16_json(substr(file, 3), 1)
                WHEN substr(file, 1, 2) = decode('feff', 'hex') THEN defakto._utf16_json(substr(file, 3), 0)
                WHEN substr(file, 1, 3) = decode('efbbbf', 'hex') THEN convert_from(substr(file, 4), 'UTF8')
                ELSE convert_from(file, 'UTF8') END;
EXCEPTION WHEN character_not_in_repertoire THEN
    BEGIN
        FOREACH line IN ARRAY string_to_array(encode(file, 'escape'), E'\n') LOOP
            number := number + 1;
            PERFORM convert_from(decode(line, 'escape'), 'UTF8');
        END LOOP;
    EXCEPTION WHEN character_not_in_repertoire THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('line %s of the document is not UTF-8', number), HINT = 'Save the file as UTF-8.';
    END;
    RAISE;
END
$$;
COMMENT ON FUNCTION defakto._file_text IS 'The text of a JSON file: UTF-8, or what its byte-order mark says.';

CREATE FUNCTION defakto.read_document(file bytea) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    written  CONSTANT text := defakto._file_text(file);
    document jsonb;
    detail   text;
    context  text;
BEGIN
    IF coalesce(btrim(written, E' \t\r\n'), '') = '' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the document is empty', HINT = 'Check the name of the file.';
    END IF;
    BEGIN
        document := written::jsonb;
    EXCEPTION WHEN invalid_text_representation THEN
        GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, context = PG_EXCEPTION_CONTEXT;
        RAISE invalid_parameter_value USING
            MESSAGE = 'the document is not JSON', DETAIL = concat_ws(E'\n', detail, split_part(context, E'\n', 1));
    END;
    PERFORM defakto._check_document_size(document);

    -- Of two fields with one name, as a merge can leave them, jsonb keeps the last without a word.
    PERFORM defakto._refuse_twice(path, format('"%s"', left(path[cardinality(path)], 400))) FROM (
        WITH RECURSIVE nodes (path, value) AS (
            SELECT '{}'::text[], written::json
            UNION ALL
            SELECT n.path || c.part, c.value FROM nodes n, LATERAL (
                SELECT * FROM json_each(CASE json_typeof(n.value) WHEN 'object' THEN n.value END)
                UNION ALL
                SELECT format('[%s]', ordinality - 1), value
                FROM json_array_elements(CASE json_typeof(n.value) WHEN 'array' THEN n.value END) WITH ORDINALITY) c (part, value)
            WHERE cardinality(n.path) < 16)
        SELECT path FROM nodes GROUP BY path HAVING count(*) > 1 ORDER BY cardinality(path) LIMIT 1) twice;
    RETURN document;
END
$$;
COMMENT ON FUNCTION defakto.read_document IS
    'The document in a file''s bytes, with or without a byte-order mark. It refuses a field that is given twice.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.read_document');

CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._utf16_json');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._file_text');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_document_size');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._refuse_twice');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._refuse_at');
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._path_text');
