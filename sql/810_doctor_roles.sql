-- What defakto.doctor looks for in database roles.

CREATE FUNCTION defakto._diagnose_roles(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE grants AS (
        SELECT r.*, g.kind, defakto._is_let_in(r.oid) AS intact
        FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role),
    members (oid, kind) AS (
        SELECT oid, kind FROM grants WHERE intact AND kind <> 'system'
        UNION SELECT 'pg_read_all_data'::regrole::oid, 'reader'
        UNION SELECT m.member, p.kind FROM members p JOIN pg_auth_members m ON m.roleid = p.oid
              WHERE p.kind <> 'login')
    SELECT 'error', r.oid::regrole::text,
           format('This %s role %s, so row security does not apply to it.', m.kind,
                  CASE WHEN r.rolsuper THEN 'is a superuser' ELSE 'has BYPASSRLS' END),
           -- Never SQL that would demote the bootstrap superuser, or whoever runs it.
           CASE WHEN r.oid = 10 OR r.rolname = session_user
                THEN 'Connect the application as another role, and take this one''s access or membership away.'
                ELSE format('ALTER ROLE %I NOSUPERUSER NOBYPASSRLS;', r.rolname) END, 'bypass'
    FROM members m JOIN pg_roles r USING (oid)
    WHERE m.kind <> 'reader' AND (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM grants WHERE kind = 'system')
    UNION ALL
    SELECT 'warning', oid::regrole::text, 'This system role lacks BYPASSRLS, so it is not the system.',
           format('ALTER ROLE %I BYPASSRLS;', rolname), 'system'
    FROM grants WHERE kind = 'system' AND NOT (rolbypassrls OR rolsuper)
    UNION ALL
    SELECT 'warning', oid::regrole::text,
           format('This %s role has lost the privileges that its access rests on, so it has none.', kind),
           format('Call defakto.grant_%s() for it again, or defakto.revoke_access().', kind), 'lapsed'
    FROM grants WHERE NOT intact
    UNION ALL
    SELECT 'warning', r.oid::regrole::text,
           'This backup or replication role is subject to row security and has no identity, so it reads no rows.',
           format('ALTER ROLE %I BYPASSRLS;', r.rolname), 'backup'
    FROM pg_roles r
    WHERE r.rolcanlogin AND NOT (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM members WHERE kind <> 'reader')
      AND (r.oid IN (SELECT oid FROM members) OR r.rolreplication AND EXISTS (
          SELECT FROM unnest(tables) t WHERE has_table_privilege(r.oid, t.relation, 'SELECT')))
$$;
COMMENT ON FUNCTION defakto._diagnose_roles IS 'Roles that get round row security and should not, and the reverse.';

CREATE FUNCTION defakto._diagnose_logins(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE logins AS (
        SELECT r.oid, r.rolname, r.rolcreaterole, g.principal, g.organization_id
        FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role WHERE g.kind = 'login' AND NOT r.rolsuper),
    -- From 16 on, a membership with none of its three options gives nothing.
    memberships (member, role) AS (
        SELECT member, roleid FROM pg_auth_members m
        WHERE NOT to_jsonb(m) @> '{"admin_option": false, "inherit_option": false, "set_option": false}'
        UNION ALL
        SELECT datdba, 'pg_database_owner'::regrole FROM pg_database WHERE datname = current_database()),
    reached (login, way, role) AS (
        SELECT m.member, m.role, m.role FROM logins l JOIN memberships m ON m.member = l.oid
        UNION SELECT r.login, r.way, m.role FROM reached r JOIN memberships m ON m.member = r.role)
    SELECT 'warning', l.oid::regrole::text,
           format('This login role %s the %s role %s, and so is not held to its principal.',
                  CASE WHEN pg_has_role(l.oid, r.oid, CASE WHEN current_setting('server_version_num')::integer < 160000
                                                           THEN 'MEMBER' ELSE 'SET' END)
                       THEN 'can SET ROLE to' ELSE 'is a member of' END,
                  coalesce(g.kind, CASE WHEN r.rolsuper THEN 'superuser' ELSE 'BYPASSRLS' END), r.oid::regrole),
           format('Take away its membership of %s.', way::regrole), 'member of ' || r.oid::regrole
    FROM logins l JOIN reached ON login = l.oid JOIN pg_roles r ON r.oid = role
    LEFT JOIN defakto.db_roles g ON g.db_role = r.oid AND defakto._is_let_in(g.db_role)
    WHERE r.rolsuper OR r.rolbypassrls
       OR g.kind IS NOT NULL AND (g.principal, g.organization_id) IS DISTINCT FROM (l.principal, l.organization_id)
    UNION ALL
    SELECT 'warning', oid::regrole::text,
           'This login role has CREATEROLE, with which it can make itself a member of a gateway.',
           format('ALTER ROLE %I NOCREATEROLE;', rolname), 'createrole'
    FROM logins WHERE rolcreaterole AND current_setting('server_version_num')::integer < 160000
    UNION ALL
    SELECT 'warning', oid::regrole::text,
           'This login role''s organization or service account was deleted, so it has no access.',
           'Call defakto.grant_login() for it again, or defakto.revoke_access().', 'deleted'
    FROM logins l
    WHERE l.organization_id IS NOT NULL AND NOT EXISTS (SELECT FROM defakto.organizations o WHERE o.id = l.organization_id)
    UNION ALL
    SELECT 'warning', 'defakto',
           'So many roles were let in that the grants on a table nearly fill its catalog row. A restore or an update may fail.',
           'Call defakto.revoke_access() for roles that are not in use, or serve principals through a gateway.', 'count'
    WHERE EXISTS (SELECT FROM pg_class WHERE relnamespace = 'defakto'::regnamespace
                  AND pg_column_size(relacl) > current_setting('block_size')::integer * 0.8)
$$;
COMMENT ON FUNCTION defakto._diagnose_logins IS 'Logins that can be more than their principal, or are less.';

CREATE FUNCTION defakto._diagnose_gateways(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'warning', 'defakto', 'Tables are protected, but no role is a gateway or a login, so no principal can read them.',
           'Call defakto.grant_gateway() for the role that the application connects as.', NULL
    WHERE EXISTS (SELECT FROM unnest(tables) WHERE kind <> 'built-in')
      AND NOT EXISTS (SELECT FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role WHERE g.kind <> 'system')
$$;
COMMENT ON FUNCTION defakto._diagnose_gateways IS 'Protection that lets nobody in.';
