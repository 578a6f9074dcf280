-- What defakto.doctor looks for in the protection of tables, and in the ways round it.

CREATE FUNCTION defakto._diagnose_protection(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT d.severity, t.relation::text, concat_ws(', so ', d.problem, d.effect) || '.',
           coalesce(d.fix, defakto._protect_again(t)), d.part
    FROM unnest(tables) t, defakto._damage(t.relation, t.declaration, t.kind) d
    WHERE d.part <> 'parent key' OR NOT (SELECT relispartition FROM pg_class WHERE oid = t.relation)
    UNION ALL
    SELECT 'error', relation::text,
           format('Its key is not unique, so a second row can name the same %s, and delete it.',
                  CASE declaration ->> 'belongs' WHEN 'team' THEN 'realm' ELSE 'organization' END), fix || ';', 'key'
    FROM (SELECT * FROM unnest(tables) WHERE declaration ? 'key_column' OFFSET 0) t,
         defakto._missing_naming_key(relation, declaration) fix
    WHERE fix IS NOT NULL AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = relation)
    UNION ALL
    SELECT 'warning', relation::text,
           format('Action "%s" was defined after allow_authors, so the table does not honour it.', action),
           defakto._protect_again(t), action
    FROM unnest(tables) t, jsonb_array_elements_text(defakto._author_actions(declaration)) action
    WHERE declaration ? 'author_column' AND NOT declaration -> 'author_actions' ? action
    UNION ALL
    SELECT 'error', relation::text, format('Foreign key "%s"%s can set %s.', key, ' of ' || nullif(member::text, relation::text), danger),
           'Give the key another action, such as CASCADE.', key
    FROM unnest(tables), defakto._giving_keys(relation, declaration)
$$;
COMMENT ON FUNCTION defakto._diagnose_protection IS 'Protection that is damaged, or has lost what it rests on.';

CREATE FUNCTION defakto._diagnose_policies(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format(CASE WHEN p.polpermissive THEN 'Permissive policy "%s"'
                       ELSE 'Citus makes restrictive policy "%s" permissive on the shards, where it' END, p.polname)
               || ' lets through rows that the extension''s policies refuse.',
           format('DROP POLICY %I ON %s;', p.polname, t.relation), p.polname::text
    FROM unnest(tables) t JOIN pg_policy p ON p.polrelid = t.relation
    WHERE CASE WHEN NOT p.polpermissive THEN t.relation = ANY ((SELECT defakto._distributed_tables())::regclass[])
               WHEN t.kind = 'protected' THEN NOT defakto._is_our_policy(p.polname)
               WHEN t.kind = 'built-in'
               THEN (t.relation::text, p.polname::text) NOT IN (SELECT relation, name FROM defakto._policies) END
    UNION ALL
    -- A partition may be closed on purpose, to be read only through its parent.
    SELECT 'warning', c.oid::regclass::text,
           'Row security is forced but no policy permits anything, so the table shows no rows.',
           coalesce((SELECT statement FROM defakto._lost_protection WHERE relation = c.oid::regclass::text),
                    'Call defakto.protect() on it again, or turn row security off.'), NULL
    FROM pg_class c
    WHERE c.relrowsecurity AND c.relforcerowsecurity AND c.relnamespace <> 'defakto'::regnamespace
      AND c.oid NOT IN (SELECT polrelid FROM pg_policy WHERE polpermissive)
      AND c.oid NOT IN (SELECT inhrelid FROM pg_inherits)
$$;
COMMENT ON FUNCTION defakto._diagnose_policies IS 'Policies that widen the extension''s, and tables that have none left.';

CREATE FUNCTION defakto._diagnose_actions(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH named (relation, action) AS (
        SELECT relation, declaration ->> 'resource' || '.' || verb
        FROM unnest(tables), unnest('{read, create, update, delete}'::text[]) verb WHERE declaration ? 'resource'
        UNION
        SELECT relation, jsonb_array_elements_text(declaration -> 'author_actions') FROM unnest(tables)
        UNION
        SELECT t.relation, unnest(defakto._actions_in(p.polrelid, p.polqual) || defakto._actions_in(p.polrelid, p.polwithcheck))
        FROM unnest(tables) t JOIN pg_policy p ON p.polrelid = t.relation WHERE NOT defakto._is_our_policy(p.polname))
    SELECT 'error', relation::text,
           format('Its policies name actions that are not defined, so its queries fail: %s.',
                  string_agg(action, ', ' ORDER BY action COLLATE "C")),
           -- Nothing says who had them, and the least is an Owner's alone.
           format('SELECT defakto.define_action(a, ''owner'' /* or the role that had it */) FROM unnest(%L::text[]) a '
                  'WHERE a NOT IN (SELECT action FROM defakto.actions);', array_agg(action ORDER BY action COLLATE "C")),
           NULL
    FROM named
    WHERE action NOT IN (SELECT action FROM defakto._actions)
      AND NOT (SELECT relispartition FROM pg_class WHERE oid = relation)
    GROUP BY relation
$$;
COMMENT ON FUNCTION defakto._diagnose_actions IS 'Policies that name an undefined action, as after a load of the schema alone.';

CREATE FUNCTION defakto._diagnose_privileges(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text, format('TRUNCATE is granted to %s, and ignores row security.', grantee_name),
           format('REVOKE TRUNCATE ON %s FROM %s CASCADE;', t.relation, grantee_name), 'truncate by ' || grantee_name
    FROM unnest(tables) t JOIN pg_class c ON c.oid = t.relation, aclexplode(c.relacl) a,
         LATERAL (SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END) n (grantee_name)
    WHERE a.privilege_type = 'TRUNCATE' AND a.grantee <> c.relowner
    UNION ALL
    SELECT 'warning', relation::text,
           format('Its policies read %s, which role %s may not, so that role''s queries fail.', parent, role::regrole),
           format('GRANT SELECT ON %s TO %s;', parent, role::regrole), 'parent for ' || role::regrole
    FROM (SELECT relation, (declaration ->> 'parent')::regclass AS parent FROM unnest(tables)
          WHERE declaration ? 'parent' AND NOT (SELECT relispartition FROM pg_class WHERE oid = relation) OFFSET 0) children,
         unnest(defakto._serving_roles()) role
    WHERE has_any_column_privilege(role, relation, 'SELECT') AND NOT has_any_column_privilege(role, parent, 'SELECT')
$$;
COMMENT ON FUNCTION defakto._diagnose_privileges IS 'A privilege that gets round policies, and one that they need.';

-- A query obeys only the policies of the table that it names.
CREATE FUNCTION defakto._diagnose_families(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', f.member::text,
           format('This %s of %s is not protected, so a query that names it sees every row.',
                  CASE WHEN c.relispartition THEN 'partition' ELSE 'heir' END, t.relation),
           CASE WHEN c.relkind = 'f' THEN 'A foreign table cannot be protected. Detach it.'
                WHEN t.kind = 'protected' THEN defakto._protect_again(t)
                ELSE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', f.member) END, NULL
    FROM unnest(tables) t, defakto._family(t.relation) f JOIN pg_class c ON c.oid = f.member
    WHERE (SELECT relhassubclass FROM pg_class WHERE oid = t.relation)
      AND (NOT c.relrowsecurity AND f.member NOT IN (SELECT relation FROM unnest(tables))
           OR t.kind = 'protected' AND f.member NOT IN (SELECT relation FROM unnest(tables) WHERE kind = 'protected')
              AND EXISTS (SELECT FROM pg_policy WHERE polrelid = f.member AND polpermissive))
    UNION ALL
    SELECT 'error', i.inhparent::regclass::text,
           format('This parent of %s is not protected, so a query through it sees every row.', t.relation),
           'Call defakto.protect() on the parent.', 'parent'
    FROM unnest(tables) t JOIN pg_inherits i ON i.inhrelid = t.relation
    WHERE i.inhparent NOT IN (SELECT relation FROM unnest(tables))
$$;
COMMENT ON FUNCTION defakto._diagnose_families IS 'Partitions, heirs and parents that are not protected.';
