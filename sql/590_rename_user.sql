-- A user changes their name, or leaves.

-- The shards of Citus would seem empty to the table's owner. The system's own role sees them, or fails.
CREATE FUNCTION defakto._shards_hold(relation regclass, user_column name, name text) RETURNS boolean
LANGUAGE plpgsql SET row_security = off SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._run_as(quote_ident(defakto._session_role())::regrole, format('DO %L', format(
        'BEGIN IF EXISTS (SELECT FROM %s t WHERE t.%I::text IN (%L, %L)) THEN RAISE SQLSTATE ''DK001''; END IF; END',
        relation, user_column, name, defakto._key_id(name))));
    RETURN false;
EXCEPTION WHEN SQLSTATE 'DK001' THEN
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._shards_hold IS 'Whether a column of a distributed table holds the name.';

CREATE FUNCTION defakto._user_columns() RETURNS TABLE (relation regclass, user_column name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT relation, user_column::name
    FROM defakto._protections(), coalesce(declaration ->> 'user_column', declaration ->> 'author_column') user_column
    WHERE user_column IS NOT NULL ORDER BY 1
$$;
COMMENT ON FUNCTION defakto._user_columns IS 'The personal and author columns of protected tables.';

CREATE FUNCTION defakto._table_naming(name text) RETURNS regclass
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT relation FROM defakto._user_columns()
    WHERE CASE WHEN relation = ANY (defakto._distributed_tables()) THEN defakto._shards_hold(relation, user_column, name)
               ELSE defakto._rows_with_key(relation, user_column, name, defakto._key_id(name)) <> '{}' END
    LIMIT 1
$$;
COMMENT ON FUNCTION defakto._table_naming IS
    'A table in which a personal or author column holds the name, or NULL.';

-- A name is a fixed column wherever it stands, so the ordinary triggers are left out, and one audit
-- entry is written for each organization. The triggers that signal a change always fire.
CREATE FUNCTION defakto._replace_name(old_name text, new_name text) RETURNS void
LANGUAGE sql SET session_replication_role = replica SET TimeZone = 'UTC' SET search_path = pg_catalog, pg_temp AS $$
    WITH renamed AS (UPDATE defakto.users SET name = new_name WHERE name = old_name RETURNING *)
    INSERT INTO defakto.audit_log (organization_id, db_role, action, target_table, target_id, target, before, after, read_action)
    SELECT organization_id, defakto._session_role(), 'user.rename', 'users', id, new_name,
           to_jsonb(r) || jsonb_build_object('name', old_name), to_jsonb(r), 'user.read'
    FROM renamed r;

    UPDATE defakto.realm_role_assignments a SET principal = new_name FROM defakto.users u
    WHERE u.name = new_name AND a.user_id = u.id;
    UPDATE defakto.service_accounts s SET created_by = new_name FROM defakto.users u
    WHERE u.name = new_name AND s.organization_id = u.organization_id AND s.created_by_id = u.id;
    UPDATE defakto.invitations i SET created_by = new_name FROM defakto.users u
    WHERE u.name = new_name AND i.organization_id = u.organization_id AND i.created_by = old_name;
    UPDATE defakto.group_members SET principal = new_name WHERE principal = old_name;
    DELETE FROM defakto._group_syncs WHERE principal = new_name;
    UPDATE defakto._group_syncs SET principal = new_name WHERE principal = old_name;
    UPDATE defakto.db_roles SET principal = new_name WHERE principal = old_name;
$$;
COMMENT ON FUNCTION defakto._replace_name IS
    'Replaces a user''s name in all access data, with no check.';

CREATE FUNCTION defakto.rename_user(name text, new_name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    before CONSTANT text := defakto._principal_name(name);
    after  CONSTANT text := coalesce(defakto._principal_name(new_name), '');
    holder regclass;
BEGIN
    PERFORM defakto._require_system('rename a user');
    PERFORM defakto._well_formed('user name', after);
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE invalid_transaction_state USING
            MESSAGE = 'rename_user must run at READ COMMITTED', DETAIL = 'An older snapshot could miss a use of either name.';
    END IF;

    -- Nobody writes a row under either name meanwhile, or joins. Whoever gives a user a role or a
    -- group locks their row first, and so waits here, or is waited for.
    FOR holder IN SELECT relation FROM defakto._user_columns() LOOP
        EXECUTE format('LOCK %s IN SHARE MODE', holder);
    END LOOP;
    LOCK defakto.users IN EXCLUSIVE MODE;

    IF NOT EXISTS (SELECT FROM defakto.users u WHERE u.name = before) THEN
        PERFORM defakto._refuse_unknown('user', name);
    END IF;
    IF EXISTS (SELECT FROM defakto.users u WHERE u.name = after)
       OR EXISTS (SELECT FROM defakto.db_roles g WHERE g.principal = after) THEN
        PERFORM defakto._refuse_duplicate('user or login', after);
    END IF;
    holder := coalesce(defakto._table_naming(before), defakto._table_naming(after));
    IF holder IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot rename "%s" while rows of %s name either user', before, holder),
            DETAIL = 'The user would lose their own rows, or gain another''s.',
            HINT = 'In one transaction, give the rows a name that nobody has, rename the user, and give them the new name.';
    END IF;

    -- What an earlier user of the new name sent is void, and would be good again.
    DELETE FROM defakto.invitations i WHERE i.created_by = after;
    PERFORM defakto._replace_name(before, after);
END
$$;
COMMENT ON FUNCTION defakto.rename_user IS
    'Gives a user another name, in every organization. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.rename_user');

CREATE FUNCTION defakto.leave_organization() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org     CONSTANT uuid := @extschema@.defakto_organization();
    leaving CONSTANT uuid := defakto._acting_user();
BEGIN
    IF leaving IS NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to leave an organization', DETAIL = 'No user is acting in one.';
    END IF;
    -- The trigger that keeps an Owner relies on Owners going one after another.
    PERFORM defakto._lock_organization(org);
    PERFORM defakto._remove_user(leaving);
END
$$;
COMMENT ON FUNCTION defakto.leave_organization IS
    'Removes the acting user from the organization, unless they are its last Owner.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.leave_organization');
