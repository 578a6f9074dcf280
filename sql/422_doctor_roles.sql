-- What defakto.doctor looks for in database roles.

CREATE FUNCTION defakto._examine_roles() RETURNS SETOF defakto._finding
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
                ELSE format('ALTER ROLE %I NOSUPERUSER NOBYPASSRLS;', r.rolname) END
    FROM members m JOIN pg_roles r USING (oid)
    WHERE m.kind <> 'reader' AND (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM grants WHERE kind = 'system')
    UNION ALL
    SELECT 'warning', l.oid::regrole::text,
           format('This login role can SET ROLE to the %s role %s, and so is not held to its principal.',
                  g.kind, g.oid::regrole),
           format('Take away its membership of %s.', g.oid::regrole)
    FROM grants l JOIN grants g ON g.kind <> 'login' AND g.intact
    WHERE l.kind = 'login' AND NOT l.rolsuper AND pg_has_role(l.oid, g.oid,
        CASE WHEN current_setting('server_version_num')::integer < 160000 THEN 'MEMBER' ELSE 'SET' END)
    UNION ALL
    SELECT 'warning', oid::regrole::text, 'This system role lacks BYPASSRLS, so it is not the system.',
           format('ALTER ROLE %I BYPASSRLS;', rolname)
    FROM grants WHERE kind = 'system' AND NOT (rolbypassrls OR rolsuper)
    UNION ALL
    SELECT 'warning', oid::regrole::text,
           format('This %s role has lost the privileges that its access rests on, so it has none.', kind),
           format('Call defakto.grant_%s() for it again, or defakto.revoke_access().', kind)
    FROM grants WHERE NOT intact
    UNION ALL
    SELECT 'warning', r.oid::regrole::text,
           'This backup or replication role is subject to row security and has no identity, so it reads no rows.',
           format('ALTER ROLE %I BYPASSRLS;', r.rolname)
    FROM pg_roles r
    WHERE r.rolcanlogin AND NOT (r.rolsuper OR r.rolbypassrls)
      AND r.oid NOT IN (SELECT oid FROM members WHERE kind <> 'reader')
      AND (r.oid IN (SELECT oid FROM members) OR r.rolreplication AND EXISTS (
          SELECT FROM defakto._guarded_tables() t WHERE has_table_privilege(r.oid, t.relation, 'SELECT')))
$$;
COMMENT ON FUNCTION defakto._examine_roles IS 'Roles that get round row security and should not, and the reverse.';
