-- What defakto.doctor looks for in token gateways and keys.

CREATE FUNCTION defakto._diagnose_token_gateways(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH grants AS (
        SELECT db_role::oid AS oid, kind FROM defakto.db_roles WHERE defakto._is_let_in(db_role)),
    version AS (
        SELECT current_setting('server_version_num')::integer < 160000 AS is_15),
    -- Whoever can be a token gateway, and each role that it can SET ROLE to, itself included.
    reach AS (
        SELECT m.oid AS member, r.*
        FROM pg_roles m, pg_roles r, version
        WHERE NOT m.rolsuper
          AND (m.rolcanlogin OR m.oid IN (SELECT oid FROM grants))
          AND m.oid NOT IN (SELECT oid FROM grants WHERE kind IN ('login', 'system'))
          AND EXISTS (SELECT FROM grants g WHERE g.kind = 'token_gateway' AND (pg_has_role(m.oid, g.oid, 'USAGE')
                      OR pg_has_role(m.oid, g.oid, CASE WHEN is_15 THEN 'MEMBER' ELSE 'SET' END)))
          AND pg_has_role(m.oid, r.oid, CASE WHEN is_15 THEN 'MEMBER' ELSE 'SET' END)),
    ways (member, role, way) AS (
        SELECT member, oid, CASE
            WHEN member <> oid AND rolsuper THEN 'is a superuser'
            WHEN member <> oid AND rolbypassrls THEN 'bypasses row security'
            WHEN rolsuper THEN NULL
            WHEN oid IN (SELECT oid FROM grants WHERE kind = 'login') THEN 'is a principal''s login'
            WHEN rolname IN ('pg_execute_server_program', 'pg_read_server_files', 'pg_write_server_files')
                THEN 'reaches the server''s files'
            WHEN rolreplication THEN 'can read every change by replication'
            WHEN rolcreaterole AND (SELECT is_15 FROM version) THEN 'can make itself a member of any gateway'
            WHEN EXISTS (SELECT FROM grants g WHERE g.kind = 'gateway' AND pg_has_role(r.oid, g.oid, 'USAGE'))
                 AND NOT EXISTS (SELECT FROM grants g
                                 WHERE g.kind = 'token_gateway' AND pg_has_role(r.oid, g.oid, 'USAGE'))
                THEN 'is a plain gateway'
            END
        FROM reach r
        UNION
        SELECT r.member, g.oid, 'is a plain gateway' FROM reach r JOIN grants g
        ON g.kind = 'gateway' AND NOT r.rolsuper AND pg_has_role(r.oid, g.oid, 'MEMBER WITH ADMIN OPTION'))
    SELECT 'error', member::regrole::text,
           CASE WHEN member = role THEN format('This token gateway %s, so it is not held to its tokens.', way)
                ELSE format('This token gateway can become %s, which %s, so it is not held to its tokens.',
                            role::regrole, way) END,
           CASE WHEN member <> role THEN format('Take away its membership of %s.', role::regrole)
                WHEN way = 'is a plain gateway' THEN 'Let it be a member of one gateway only.'
                ELSE format('ALTER ROLE %s NOCREATEROLE NOREPLICATION;', role::regrole) END, role::regrole::text
    FROM ways WHERE way IS NOT NULL
    UNION
    SELECT 'error', r.member::regrole::text,
           format('This token gateway may set %s, which decides whose tokens are believed.', p.parname),
           format('REVOKE ALL ON PARAMETER %s FROM %s;', p.parname,
                  CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END), p.parname
    FROM reach r, pg_parameter_acl p, aclexplode(p.paracl) a
    WHERE p.parname IN ('defakto.token_audience', 'defakto.verified_identity') AND NOT r.rolsuper
      AND (a.grantee = 0 OR pg_has_role(r.oid, a.grantee, 'USAGE'))
$$;
COMMENT ON FUNCTION defakto._diagnose_token_gateways IS 'Token gateways that could act without a token.';

CREATE FUNCTION defakto._diagnose_account_keys(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'warning', a.principal::text, format('Key %s of this service account is weak, and is ignored.', k.id),
           format('UPDATE defakto.service_account_keys SET active = false WHERE id = %L;', k.id), k.id::text
    FROM defakto.service_account_keys k JOIN defakto.service_accounts a ON a.id = k.service_account_id
    WHERE k.active AND defakto._key_weakness(defakto._key_bytes(k.public_key)) IS NOT NULL
$$;
COMMENT ON FUNCTION defakto._diagnose_account_keys IS 'Weak keys that an older version stored.';
