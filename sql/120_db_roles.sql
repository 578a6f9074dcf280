-- Letting database roles in. src/identity/db_roles.c says why a grant is both a row and a privilege.

CREATE TYPE defakto.db_role;
CREATE FUNCTION defakto._db_role_in(cstring) RETURNS defakto.db_role
AS 'MODULE_PATHNAME', 'defakto_db_role_in' LANGUAGE c STABLE STRICT PARALLEL SAFE;
CREATE FUNCTION defakto._db_role_out(defakto.db_role) RETURNS cstring
AS 'MODULE_PATHNAME', 'defakto_db_role_out' LANGUAGE c STABLE STRICT PARALLEL SAFE;
CREATE TYPE defakto.db_role (INPUT = defakto._db_role_in, OUTPUT = defakto._db_role_out, LIKE = oid);
CREATE CAST (defakto.db_role AS oid) WITHOUT FUNCTION AS IMPLICIT;
CREATE CAST (oid AS defakto.db_role) WITHOUT FUNCTION AS ASSIGNMENT;
COMMENT ON TYPE defakto.db_role IS 'A database role: it follows a rename, and is dumped by name.';
COMMENT ON FUNCTION defakto._db_role_in IS 'Reads a role''s name. An unknown one is no role.';
COMMENT ON FUNCTION defakto._db_role_out IS 'Writes a role''s name. A dropped one is empty.';

CREATE FUNCTION defakto._is_let_in(db_role oid) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_is_let_in' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._is_let_in IS 'Whether a role still has the privilege that its grant rests on.';
-- Dumps call it, whoever takes them.
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_let_in');

-- organization_id has no foreign key: a login stays confined when its organization is deleted.
CREATE TABLE defakto.db_roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    db_role         defakto.db_role NOT NULL,
    kind            text NOT NULL CHECK (kind IN ('gateway', 'login', 'system')),
    principal       text COLLATE "C",
    organization_id uuid,
    CHECK ((kind = 'login') = (principal IS NOT NULL))
);
CREATE UNIQUE INDEX db_roles_db_role_key ON defakto.db_roles (db_role) WHERE db_role <> 0::oid;
COMMENT ON TABLE defakto.db_roles IS 'The database roles that were let in. Only the system reads it.';

CALL defakto._guard('defakto.db_roles', 'db_role', organization => NULL, label => 'db_role',
    rules => '{"read": null, "create": "db_role.grant", "delete": "db_role.revoke"}',
    dumped => 'defakto._is_let_in(db_role)');
CALL defakto._signal_changes('defakto.db_roles');

CREATE FUNCTION defakto._set_privileges(db_role oid, kind text, granted boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format(CASE WHEN granted THEN 'GRANT %s TO %I' ELSE 'REVOKE %s FROM %I' END,
                      p.privilege, r.rolname)
        FROM defakto._privileges p, pg_roles r
        WHERE r.oid = db_role AND p.audience IN ('let_in', kind)
          -- Revoking from the superuser who owns the objects would only make their ACLs odd.
          AND (granted OR r.oid <> (SELECT nspowner FROM pg_namespace WHERE nspname = 'defakto'))
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._set_privileges IS 'Grants or revokes all that goes with a kind of access.';

-- A dump has the privileges too, but those of all roles on one object are restored together, and
-- are lost together if one role is missing. So they follow the row, in a restore as well.
CREATE FUNCTION defakto._follow_db_role() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_WHEN = 'BEFORE' THEN
        RETURN CASE WHEN NEW.db_role <> 0::oid THEN NEW END;
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM defakto._set_privileges(NEW.db_role, NEW.kind, granted => true);
    ELSE
        PERFORM defakto._set_privileges(OLD.db_role, OLD.kind, granted => false);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._follow_db_role IS
    'Keeps a role''s privileges in step with its row, and drops the row of a role that is missing.';
CALL defakto._trigger('defakto.db_roles', '4_skip_missing', 'BEFORE INSERT', 'ROW', '_follow_db_role',
                      always => true);
CALL defakto._trigger('defakto.db_roles', '4_privileges', 'AFTER INSERT OR DELETE', 'ROW',
                      '_follow_db_role', always => true);

CREATE FUNCTION defakto._db_role_named(name text) RETURNS pg_roles
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role pg_roles;
BEGIN
    PERFORM defakto._require_superuser('change a database role''s access');
    SELECT * INTO role FROM pg_roles WHERE rolname::text = name;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('database role', name);
    END IF;
    RETURN role;
END
$$;
COMMENT ON FUNCTION defakto._db_role_named IS 'For a superuser, the role of exactly this name, or 22023.';

CREATE FUNCTION defakto._let_in(
    role pg_roles, kind text, principal text DEFAULT NULL, organization uuid DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF kind <> 'system' AND (role.rolsuper OR role.rolbypassrls) THEN
        RAISE WARNING 'role "%" bypasses row security', role.rolname USING
            DETAIL = 'It will see every row, whoever is acting.',
            HINT = format('Run ALTER ROLE %I NOSUPERUSER NOBYPASSRLS.', role.rolname);
    END IF;
    DELETE FROM defakto.db_roles g
    WHERE g.db_role = role.oid OR NOT EXISTS (SELECT FROM pg_roles r WHERE r.oid = g.db_role);
    INSERT INTO defakto.db_roles (db_role, kind, principal, organization_id)
    VALUES (role.oid, kind, principal, organization);
END
$$;
COMMENT ON FUNCTION defakto._let_in IS 'Gives a role one kind of access, in place of any that it had.';

CREATE FUNCTION defakto.grant_gateway(db_role text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._let_in(defakto._db_role_named(db_role), 'gateway')
$$;
COMMENT ON FUNCTION defakto.grant_gateway IS
    'Lets a role and its members act for any principal. Superusers only.';

CREATE FUNCTION defakto.grant_login(db_role text, principal text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
    name_of_login CONSTANT text := coalesce(defakto._principal_name(principal), '');
BEGIN
    IF role.rolsuper THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('superuser "%s" cannot be a principal''s login', role.rolname),
            DETAIL = 'Row security does not apply to a superuser.';
    END IF;
    IF NOT EXISTS (SELECT FROM defakto.service_accounts s WHERE s.principal = name_of_login) THEN
        PERFORM defakto._well_formed('user name', name_of_login);
    END IF;
    PERFORM defakto._let_in(role, 'login', name_of_login,
                            CASE WHEN organization IS NOT NULL THEN defakto._organization(organization) END);
END
$$;
COMMENT ON FUNCTION defakto.grant_login IS
    'Makes a role one principal, in one organization if that is given. Superusers only.';

CREATE FUNCTION defakto.grant_system(db_role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
BEGIN
    IF NOT (role.rolbypassrls OR role.rolsuper) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('role "%s" does not have BYPASSRLS', role.rolname),
            DETAIL = 'Without it the system would see no rows.',
            HINT = format('Run ALTER ROLE %I BYPASSRLS.', role.rolname);
    END IF;
    PERFORM defakto._let_in(role, 'system');
END
$$;
COMMENT ON FUNCTION defakto.grant_system IS 'Makes a role with BYPASSRLS the system. Superusers only.';

CREATE FUNCTION defakto.revoke_access(db_role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
BEGIN
    DELETE FROM defakto.db_roles g WHERE g.db_role = role.oid;
    IF NOT FOUND THEN
        RAISE NOTICE 'role "%" had no access of its own', role.rolname;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.revoke_access IS
    'Undoes grant_gateway, grant_login or grant_system. Superusers only.';
