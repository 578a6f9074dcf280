-- How a table differs from what it should be. The check at commit refuses it, and defakto.doctor reports it.

CREATE TYPE defakto._defect AS (
    severity text,
    part     text,    -- as in a finding
    problem  text,    -- a sentence without its full stop
    effect   text,    -- what may follow it, after "so"
    fix      text,    -- NULL if that is to protect the table again
    by_dumps boolean  -- a restore with --clean does this on its way
);
COMMENT ON TYPE defakto._defect IS 'One way in which a table''s protection is damaged.';

CREATE FUNCTION defakto._trigger_differs(statement text) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_trigger_differs' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION defakto._trigger_differs IS
    'Whether the trigger that a CREATE TRIGGER names is another than that statement would make.';

-- The kind is "protected", with its declaration if that can still be read; "built-in"; or "hand-written".
CREATE FUNCTION defakto._damage(relation regclass, declaration jsonb, kind text DEFAULT 'protected')
RETURNS SETOF defakto._defect LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    built_in CONSTANT text := CASE kind WHEN 'built-in' THEN relation::text END;
BEGIN
    RETURN QUERY
    SELECT 'error', 'row security', 'Row security is ' || CASE WHEN relrowsecurity THEN 'not forced' ELSE 'disabled' END,
           CASE WHEN relrowsecurity THEN 'the table''s owner sees every row' ELSE 'its policies do nothing' END,
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', relation), false
    FROM pg_class
    WHERE oid = relation AND NOT (relrowsecurity AND (relforcerowsecurity OR kind = 'hand-written' AND (
        SELECT rolsuper FROM pg_roles r WHERE r.oid = relowner)));

    IF kind = 'protected' AND declaration IS NULL THEN
        RETURN QUERY
        SELECT 'error', 'policies', 'Its policies are missing or altered', NULL, NULL,
               NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = relation AND defakto._is_our_policy(polname));
    END IF;

    RETURN QUERY
    SELECT CASE WHEN missing THEN 'warning' ELSE 'error' END, e.name,
           format('Policy "%s" %s', e.name, CASE WHEN missing THEN 'is missing' ELSE 'was altered' END),
           CASE WHEN missing THEN 'its command reaches no row' END, e.fix, missing
    FROM (SELECT p.name, p.statement, NULL AS fix FROM defakto._declared_policies(relation, declaration) p
          UNION ALL
          SELECT p.name, p.statement, format('DROP POLICY IF EXISTS %I ON %s; %s;', p.name, built_in, p.statement)
          FROM defakto._policies p WHERE p.relation = built_in) e,
         LATERAL (SELECT (SELECT oid FROM pg_policy WHERE polrelid = relation AND polname = e.name::name) IS NULL) m (missing)
    WHERE NOT defakto._policy_matches(e.statement);

    RETURN QUERY
    SELECT 'error', e.name, format('The trigger that %s %s', e.purpose, CASE WHEN present THEN 'was altered' ELSE 'is missing' END),
           NULL, NULL, NOT present
    FROM defakto._protection_triggers(relation, declaration) e, defakto._has_trigger(relation, e.name) present
    WHERE NOT present OR defakto._trigger_differs(e.statement)
    UNION ALL
    SELECT 'error', e.name, format('Trigger "%s" is missing', e.name), NULL, e.statement, true
    FROM defakto._triggers e
    WHERE e.relation = built_in AND NOT defakto._has_trigger(_damage.relation, e.name)
    UNION ALL
    SELECT 'error', t.tgname::text,
           format('Trigger "%s" is disabled%s', t.tgname,
                  CASE WHEN t.tgenabled = 'O' THEN ' for restores and logical replication' END), NULL,
           format('ALTER TABLE %s ENABLE %sTRIGGER %I;', t.tgrelid::regclass, CASE WHEN e.always THEN 'ALWAYS ' END, t.tgname),
           true
    FROM pg_trigger t LEFT JOIN defakto._triggers e ON e.relation = built_in AND e.name = t.tgname
    WHERE t.tgrelid = _damage.relation
      AND CASE WHEN t.tgenabled <> 'A' AND (e.always OR t.tgenabled <> 'O')
               THEN kind = 'built-in' OR defakto._is_our_trigger(t) END;

    IF declaration ? 'parent' THEN
        RETURN QUERY
        SELECT 'error', 'parent key', rtrim(k.problem, '.'), NULL, k.fix, true
        FROM defakto._parent_key_fault(relation, declaration) k WHERE k.problem IS NOT NULL;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._damage IS 'What is missing or altered of a table''s row security, policies and triggers.';
