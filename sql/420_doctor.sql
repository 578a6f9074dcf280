-- defakto.doctor: what makes row security fail in practice. Each examination is one function, in
-- the files that follow, that returns findings. A fix that ends with a semicolon is SQL, and can be
-- run as it stands.

CREATE TYPE defakto._finding AS (severity text, object text, problem text, fix text);
COMMENT ON TYPE defakto._finding IS 'A row of defakto.doctor.';

CREATE FUNCTION defakto.doctor() RETURNS TABLE (severity text, object text, problem text, fix text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET quote_all_identifiers = off AS $$
    SELECT defakto._require_system('examine the database');
    SELECT * FROM (
        SELECT * FROM defakto._examine_roles()
        UNION SELECT * FROM defakto._examine_row_security()
        UNION SELECT * FROM defakto._examine_families()
        UNION SELECT * FROM defakto._examine_policies()
        UNION SELECT * FROM defakto._examine_hand_written()
        UNION SELECT * FROM defakto._examine_distributed()
        UNION SELECT * FROM defakto._examine_views()
        UNION SELECT * FROM defakto._examine_keys()
        UNION SELECT * FROM defakto._examine_triggers()) f
    ORDER BY f.severity, f.object COLLATE "C", f.problem COLLATE "C";
$$;
COMMENT ON FUNCTION defakto.doctor IS
    'What would make row security fail, each with its fix. No rows is healthy. The system only.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.doctor');
