-- defakto.doctor: what makes row security fail in practice.
--
-- It takes the inventory once, and hands it to each function defakto._diagnose_NAME in the files 81* to 83*.
-- Waivers know a finding by its object, NAME and part, so those stay as they are when its words change.
-- A fix that ends with a semicolon is SQL: it can be run as it stands, and loses no data.
--
-- The planner cannot count the inventory. An examination that joins it to itself turns nested loops off.

CREATE TYPE defakto._finding AS (severity text, object text, problem text, fix text);
COMMENT ON TYPE defakto._finding IS 'A row of defakto.doctor.';
ALTER TYPE defakto._finding ADD ATTRIBUTE part text;
COMMENT ON COLUMN defakto._finding.part IS 'What tells it from the same examination''s other findings on the object.';

CREATE TYPE defakto._guarded_table AS (
    relation            regclass,
    kind                text,  -- protected, built-in or hand-written
    declaration         jsonb, -- of a protected table, unless too little of it is left
    organization_column name
);
COMMENT ON TYPE defakto._guarded_table IS 'A table that defakto.doctor examines.';

CREATE FUNCTION defakto._inventory() RETURNS defakto._guarded_table[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    extension CONSTANT pg_extension := (SELECT e FROM pg_extension e WHERE extname = 'defakto_rbac');
BEGIN
    RETURN ARRAY(
        SELECT (relation, 'protected', declaration, declaration ->> 'organization_column')::defakto._guarded_table
        FROM defakto._protections()
        UNION ALL
        SELECT (t, 'built-in', NULL, CASE t WHEN 'defakto.organizations'::regclass THEN 'id' ELSE 'organization_id' END)
               ::defakto._guarded_table
        FROM unnest(extension.extconfig) t
        UNION ALL
        SELECT (c.oid, 'hand-written', NULL, NULL)::defakto._guarded_table
        FROM (SELECT polrelid, array_agg(oid) AS policies FROM pg_policy
              GROUP BY polrelid HAVING NOT bool_or(defakto._is_our_policy(polname))) p
        JOIN pg_class c ON c.oid = p.polrelid
        WHERE c.oid <> ALL (extension.extconfig) AND NOT pg_is_other_temp_schema(c.relnamespace) AND EXISTS (
            SELECT FROM pg_depend calls
            JOIN pg_depend part ON (part.classid, part.objid) = (calls.refclassid, calls.refobjid)
            WHERE calls.classid = 'pg_policy'::regclass AND calls.objid = ANY (p.policies)
              AND part.deptype = 'e' AND part.refobjid = extension.oid));
END
$$;
COMMENT ON FUNCTION defakto._inventory IS
    'Protected tables, the extension''s own, and those with hand-written policies that call it.';

-- The server counts what PUBLIC may do as each role's.
CREATE FUNCTION defakto._serving_roles() RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        WITH RECURSIVE roles (oid, kind) AS (
            SELECT db_role::oid, kind FROM defakto.db_roles WHERE kind <> 'system'
            UNION
            SELECT m.member, r.kind FROM roles r JOIN pg_auth_members m ON m.roleid = r.oid WHERE r.kind <> 'login')
        SELECT oid FROM pg_roles WHERE oid IN (SELECT oid FROM roles) AND NOT (rolsuper OR rolbypassrls));
END
$$;
COMMENT ON FUNCTION defakto._serving_roles IS 'Gateways, their members and logins, where row security applies to them.';

CREATE FUNCTION defakto._protect_again(guarded defakto._guarded_table) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(defakto._protection_statement(guarded.relation, guarded.declaration),
                    'Call defakto.protect() on it again.')
$$;
COMMENT ON FUNCTION defakto._protect_again IS 'The fix for a protected table that is damaged.';

CREATE FUNCTION defakto.findings()
RETURNS TABLE (severity text, object text, problem text, fix text, finding text, waived text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET quote_all_identifiers = off AS $$
DECLARE
    tables defakto._guarded_table[];
BEGIN
    PERFORM defakto._require_system('examine the database');
    tables := defakto._inventory();
    RETURN QUERY EXECUTE (
        SELECT format('SELECT severity, object, problem, fix, finding, w.reason '
                      'FROM (%s) f LEFT JOIN defakto.waivers w USING (object, finding) '
                      'ORDER BY severity, object COLLATE "C", problem COLLATE "C"',
                      string_agg(format('SELECT *, concat_ws('': '', %L, part) AS finding FROM defakto.%I($1)',
                                        name, '_diagnose_' || name), ' UNION '))
        FROM defakto._examinations() name) USING tables;
END
$$;
COMMENT ON FUNCTION defakto.findings IS
    'The rows of defakto.doctor and those that were waived, each with its name and its waiver''s reason. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.findings');

CREATE FUNCTION defakto._examinations() RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT substr(proname, length('_diagnose_') + 1) FROM pg_proc
    WHERE pronamespace = 'defakto'::regnamespace AND starts_with(proname, '_diagnose_') ORDER BY proname
$$;
COMMENT ON FUNCTION defakto._examinations IS 'The names with which findings begin.';

CREATE FUNCTION defakto.doctor() RETURNS TABLE (severity text, object text, problem text, fix text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT f.severity, f.object, f.problem, f.fix FROM defakto.findings() f WHERE f.waived IS NULL
$$;
COMMENT ON FUNCTION defakto.doctor IS
    'What would make row security fail, each with its fix. No rows is healthy. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.doctor');
