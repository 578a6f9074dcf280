-- Closes what is new, whatever default privileges the installing role has, and opens what was declared.
--
-- A GRANT or REVOKE in an extension's script makes all of the object's privileges its initial ones,
-- which dumps leave out. So an upgrade touches only objects that have none yet, and the grants to
-- the roles that were let in are made as if from outside the script.

CREATE FUNCTION defakto._outside_script(statement text) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_outside_script' LANGUAGE c STRICT;
COMMENT ON FUNCTION defakto._outside_script IS 'Runs a statement whose effects are no part of the extension.';

CREATE PROCEDURE defakto._apply_privileges()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        WITH new_objects AS (
            SELECT o.* FROM (
                SELECT tableoid, oid, oid, 'SCHEMA ' || oid::regnamespace FROM pg_namespace
                UNION ALL
                SELECT tableoid, oid, relnamespace, oid::regclass::text FROM pg_class WHERE relkind IN ('r', 'v')
                UNION ALL
                SELECT tableoid, oid, pronamespace, 'ROUTINE ' || oid::regprocedure FROM pg_proc
            ) o (catalog, id, schema, name)
            JOIN pg_depend d ON (d.classid, d.objid, d.deptype) = (o.catalog, o.id, 'e')
            JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'defakto_rbac'
            WHERE NOT EXISTS (SELECT FROM pg_init_privs i WHERE (i.classoid, i.objoid) = (o.catalog, o.id)))
        SELECT format('REVOKE ALL ON %s FROM %s', name, grantee)
        FROM new_objects,
             (SELECT 'PUBLIC'
              UNION
              SELECT a.grantee::regrole::text FROM pg_default_acl d, aclexplode(d.defaclacl) a
              WHERE d.defaclnamespace = 0 AND d.defaclrole = to_regrole(quote_ident(current_user))
                AND a.grantee NOT IN (0, d.defaclrole)) g (grantee)
        WHERE schema = 'defakto'::regnamespace
        UNION ALL
        SELECT format('GRANT EXECUTE ON %s TO PUBLIC', name) FROM new_objects
        WHERE schema <> 'defakto'::regnamespace OR EXISTS (
            SELECT FROM defakto._privileges
            WHERE audience = 'public' AND privilege = 'EXECUTE ON FUNCTION ' || id::regproc)
        UNION ALL
        SELECT format('GRANT %s TO PUBLIC', privilege) FROM new_objects, defakto._privileges
        WHERE audience = 'public' AND privilege = 'SELECT ON ' || name
    LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM defakto._outside_script('SELECT defakto._set_privileges(db_role, kind, granted => true) '
                                    'FROM defakto.db_roles WHERE defakto._is_let_in(db_role)');
END
$$;
COMMENT ON PROCEDURE defakto._apply_privileges IS
    'Brings privileges in line with what was declared. An upgrade script ends with it too.';

CALL defakto._apply_privileges();
