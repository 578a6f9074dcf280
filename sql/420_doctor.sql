-- defakto.doctor: what makes row security fail in practice. It gathers the findings of every function
-- named defakto._examine_*. A fix that ends with a semicolon is SQL, and can be run as it stands.

CREATE TYPE defakto._finding AS (severity text, object text, problem text, fix text);
COMMENT ON TYPE defakto._finding IS 'A row of defakto.doctor.';

CREATE FUNCTION defakto.doctor() RETURNS TABLE (severity text, object text, problem text, fix text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET quote_all_identifiers = off AS $$
BEGIN
    PERFORM defakto._require_system('examine the database');
    RETURN QUERY EXECUTE (
        SELECT format('SELECT * FROM (%s) f ORDER BY severity, object COLLATE "C", problem COLLATE "C"',
                      string_agg(format('SELECT * FROM %s', oid::regprocedure), ' UNION ' ORDER BY proname))
        FROM pg_proc
        WHERE pronamespace = 'defakto'::regnamespace AND starts_with(proname, '_examine_'));
END
$$;
COMMENT ON FUNCTION defakto.doctor IS
    'What would make row security fail, each with its fix. No rows is healthy. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.doctor');
