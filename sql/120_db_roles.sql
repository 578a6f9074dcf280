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

CREATE FUNCTION defakto._db_role_recv(internal) RETURNS defakto.db_role
AS 'MODULE_PATHNAME', 'defakto_db_role_recv' LANGUAGE c STABLE STRICT PARALLEL SAFE;
CREATE FUNCTION defakto._db_role_send(defakto.db_role) RETURNS bytea
AS 'MODULE_PATHNAME', 'defakto_db_role_send' LANGUAGE c STABLE STRICT PARALLEL SAFE;
ALTER TYPE defakto.db_role SET (RECEIVE = defakto._db_role_recv, SEND = defakto._db_role_send);
COMMENT ON FUNCTION defakto._db_role_recv IS 'Reads a role''s name, in binary.';
COMMENT ON FUNCTION defakto._db_role_send IS 'Writes a role''s name, in binary.';

CREATE FUNCTION defakto._is_let_in(db_role oid) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_is_let_in' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._is_let_in IS 'Whether a role still has the privilege that its grant rests on.';
-- Dumps call it, whoever takes them.
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_let_in');

-- organization_id has no foreign key: a login stays confined when its organization is deleted.
CREATE TABLE defakto.db_roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    db_role         defakto.db_role NOT NULL,
    kind            text NOT NULL CHECK (kind IN ('gateway', 'token_gateway', 'login', 'system')),
    principal       text COLLATE "C",
    organization_id uuid,
    lapsed          boolean NOT NULL DEFAULT false,
    CHECK ((kind = 'login') = (principal IS NOT NULL))
);
CREATE UNIQUE INDEX db_roles_db_role_key ON defakto.db_roles (db_role) WHERE db_role <> 0::oid;
COMMENT ON TABLE defakto.db_roles IS 'The database roles that were let in. Only the system reads it.';
COMMENT ON COLUMN defakto.db_roles.lapsed IS
    'The role has lost its privilege on act_as, by REVOKE or DROP OWNED, and with that its access.';

-- A lapsed login is dumped, since its row is what keeps it from being a gateway by membership.
CALL defakto._guard('defakto.db_roles', 'db_role', organization => NULL, label => 'db_role',
    rules => '{"read": null, "create": "db_role.grant", "delete": "db_role.revoke"}',
    changes => '{"organization_id": "db_role.revoke",
                 "lapsed": {"lapsed": {"true": "db_role.revoke", "false": "db_role.grant"}}}',
    dumped => $$defakto._is_let_in(db_role) OR lapsed AND kind = 'login' AND db_role::text <> ''$$);
CALL defakto._signal_changes('defakto.db_roles');

-- UPDATE on a table lets a role LOCK it in any mode, and UPDATE on each of its columns does not.
-- Where DELETE is granted too, which has no such form, there is nothing to gain.
CREATE FUNCTION defakto._column_privileges()
RETURNS TABLE (relation regclass, privilege text, by_column text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT t.oid, p.privilege,
           format('update (%s) ON %s', (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
                                        WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped), t.oid)
    FROM defakto._privileges p, substring(p.privilege FROM '^update ON (.*)') name, to_regclass(name) t (oid)
    WHERE p.audience = 'let_in' AND t.oid IS NOT NULL AND NOT EXISTS (
        SELECT FROM defakto._privileges d WHERE (d.audience, d.privilege) = ('let_in', 'delete ON ' || name))
$$;
COMMENT ON FUNCTION defakto._column_privileges IS 'The privileges that a login gets column by column.';

CREATE FUNCTION defakto._set_privileges(db_role oid, kind text, granted boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format(CASE WHEN granted THEN 'GRANT %s TO %I' ELSE 'REVOKE %s FROM %I' END,
                      coalesce(c.by_column, p.privilege), r.rolname)
        FROM pg_roles r, defakto._privileges p
        LEFT JOIN defakto._column_privileges() c ON c.privilege = p.privilege AND kind = 'login' AND granted
        WHERE r.oid = db_role AND p.audience IN ('let_in', kind)
          -- Revoking from the superuser who owns the objects would only make their ACLs odd.
          AND (granted OR r.oid <> (SELECT nspowner FROM pg_namespace WHERE nspname = 'defakto'))
    LOOP
        EXECUTE statement;
    END LOOP;
EXCEPTION WHEN program_limit_exceeded THEN
    RAISE program_limit_exceeded USING
        MESSAGE = format('too many database roles to let in role "%s"', pg_get_userbyid(db_role)),
        DETAIL = 'PostgreSQL keeps all the grants on a table in one catalog row, which is full.',
        HINT = 'Call defakto.revoke_access() for roles that are not in use, or serve these principals through a gateway.';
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
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM defakto._set_privileges(OLD.db_role, OLD.kind, granted => false);
    ELSIF TG_OP = 'INSERT' AND NOT NEW.lapsed
       -- A lapse, or its end, that a subscriber hears of.
       OR NEW.lapsed <> OLD.lapsed AND NEW.lapsed = defakto._is_let_in(NEW.db_role) THEN
        PERFORM defakto._set_privileges(NEW.db_role, NEW.kind, granted => NOT NEW.lapsed);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._follow_db_role IS
    'Keeps a role''s privileges in step with its row, and drops the row of a role that is missing.';
CALL defakto._trigger('defakto.db_roles', '4_skip_missing', 'BEFORE INSERT', 'ROW', '_follow_db_role',
                      always => true);
CALL defakto._trigger('defakto.db_roles', '4_privileges', 'AFTER INSERT OR UPDATE OR DELETE', 'ROW',
                      '_follow_db_role', always => true);

CREATE FUNCTION defakto._db_role_named(name text) RETURNS pg_roles
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role pg_roles;
BEGIN
    PERFORM defakto._require_superuser('change a database role''s access');
    -- The server fails the second of two GRANTs on one object, so they take turns. No other role can
    -- hold a lock on this table that is in the way.
    LOCK defakto._privileges IN SHARE ROW EXCLUSIVE MODE;
    SELECT * INTO role FROM pg_roles WHERE rolname::text = name;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('database role', name);
    END IF;
    RETURN role;
END
$$;
COMMENT ON FUNCTION defakto._db_role_named IS
    'For a superuser, in turn with other changes of access, the role of exactly this name, or 22023.';

-- From 18 on, GRANT and REVOKE wait for a table that is locked exclusively.
CREATE FUNCTION defakto._end_locking_sessions(db_role oid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    locker integer;
BEGIN
    FOR locker IN
        SELECT DISTINCT l.pid FROM pg_locks l JOIN pg_database d ON d.oid = l.database
        JOIN pg_class c ON c.oid = l.relation AND c.relnamespace = 'defakto'::regnamespace
        WHERE d.datname = current_database() AND l.pid <> pg_backend_pid() AND l.locktype = 'relation'
          AND l.mode IN ('ShareUpdateExclusiveLock', 'ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
    LOOP
        PERFORM pg_stat_clear_snapshot();
        IF EXISTS (SELECT FROM pg_stat_activity a JOIN pg_roles r ON r.oid = a.usesysid
                   WHERE a.pid = locker AND NOT r.rolsuper AND pg_has_role(r.oid, db_role, 'MEMBER')) THEN
            RAISE NOTICE 'ending process % of role "%", which locks a table of defakto_rbac',
                locker, pg_get_userbyid(db_role);
            PERFORM pg_terminate_backend(locker, timeout => 5000);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._end_locking_sessions IS
    'Ends the sessions in which a role has locked one of the extension''s tables against writers.';

CREATE FUNCTION defakto._let_in(
    role pg_roles, kind text, principal text DEFAULT NULL, organization uuid DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF kind <> 'system' AND (role.rolsuper OR role.rolbypassrls) THEN
        RAISE WARNING 'role "%" bypasses row security', role.rolname USING
            DETAIL = 'It will see every row, whoever is acting.',
            HINT = format('Run ALTER ROLE %I NOSUPERUSER NOBYPASSRLS.', role.rolname);
    END IF;
    PERFORM defakto._end_locking_sessions(g.db_role) FROM defakto.db_roles g WHERE g.db_role = role.oid;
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
    PERFORM FROM defakto.service_accounts s WHERE s.principal = name_of_login FOR KEY SHARE;
    IF NOT FOUND THEN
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
    was  CONSTANT text := (SELECT g.kind FROM defakto.db_roles g WHERE g.db_role = role.oid);
    -- Of the roles that it is directly a member of, those through which it has a gateway's privileges.
    ways CONSTANT text := (
        SELECT string_agg(DISTINCT m.roleid::regrole::text, ', ')
        FROM defakto.db_roles g,
             (SELECT roleid FROM pg_auth_members WHERE member = role.oid
              UNION ALL
              SELECT 'pg_database_owner'::regrole FROM pg_database
              WHERE datname = current_database() AND datdba = role.oid) m
        WHERE g.kind NOT IN ('login', 'system') AND defakto._is_let_in(g.db_role) AND NOT role.rolsuper
          AND pg_has_role(role.oid, g.db_role::oid, 'USAGE') AND pg_has_role(m.roleid, g.db_role::oid, 'USAGE'));
BEGIN
    IF was IS NULL THEN
        IF defakto._is_let_in(role.oid) AND NOT role.rolsuper
           AND current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
            RAISE serialization_failure USING
                MESSAGE = format('role "%s" may have been let in since this transaction began', role.rolname),
                HINT = 'Try again, at READ COMMITTED.';
        END IF;
        RAISE NOTICE 'role "%" had no access of its own', role.rolname;
        RETURN;
    ELSIF was = 'login' AND ways IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot revoke the access of role "%s" while it is a member of %s', role.rolname, ways),
            DETAIL = 'Without its login it would be a gateway, and could act for any principal.',
            HINT = format('Run REVOKE %s FROM %I first.', ways, role.rolname);
    ELSIF ways IS NOT NULL THEN
        RAISE WARNING 'role "%" is still a gateway, as a member of %', role.rolname, ways;
    END IF;
    PERFORM defakto._end_locking_sessions(role.oid);
    DELETE FROM defakto.db_roles g WHERE g.db_role = role.oid;
END
$$;
COMMENT ON FUNCTION defakto.revoke_access IS
    'Undoes grant_gateway, grant_token_gateway, grant_login or grant_system. Superusers only.';
