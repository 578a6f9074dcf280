-- Closes the schema, whatever default privileges the installing role has, and opens what was offered.

CREATE PROCEDURE defakto._apply_privileges()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('REVOKE ALL ON %s FROM %s', objects, grantee)
        FROM unnest('{SCHEMA defakto, ALL TABLES IN SCHEMA defakto, ALL ROUTINES IN SCHEMA defakto}'::text[])
                 objects,
             (SELECT 'PUBLIC'
              UNION
              SELECT a.grantee::regrole::text FROM pg_default_acl d, aclexplode(d.defaclacl) a
              WHERE d.defaclnamespace = 0 AND d.defaclrole = to_regrole(quote_ident(current_user))
                AND a.grantee NOT IN (0, d.defaclrole)) g (grantee)
        UNION ALL
        SELECT format('GRANT %s TO PUBLIC', privilege) FROM defakto._privileges WHERE audience = 'public'
        UNION ALL
        SELECT format('GRANT EXECUTE ON FUNCTION %s TO PUBLIC', p.oid::regprocedure)
        FROM pg_proc p
        JOIN pg_depend d ON d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e'
        JOIN pg_extension e ON e.oid = d.refobjid AND e.extnamespace = p.pronamespace
        WHERE e.extname = 'defakto_rbac'
    LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM defakto._set_privileges(db_role, kind, granted => true)
    FROM defakto.db_roles WHERE defakto._is_let_in(db_role);
END
$$;
COMMENT ON PROCEDURE defakto._apply_privileges IS
    'Brings privileges in line with what was offered. An upgrade script ends with it too.';

CALL defakto._apply_privileges();
