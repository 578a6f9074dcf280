-- defakto._guard turns a table's declaration into its policies, privileges and triggers.
--
-- A declaration says which action each operation takes, as a rule:
--
--     "cluster.update"                          this action
--     "a.update a.manage_own"                   any of these; the audit log names the first
--     {"active": {"true": "a", "false": "b"}}   by the value of a column in the new row
--     null                                      only the system
--
-- Where the column is NULL, its first value stands in, and it is for NOT NULL to refuse the row.

CREATE FUNCTION defakto._rule_sql(rule jsonb) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE jsonb_typeof(rule)
        WHEN 'object' THEN (
            SELECT format('ARRAY[CASE %I %s ELSE %L END]', c.key,
                          string_agg(format('WHEN %L THEN %L', v.key, v.value), ' ' ORDER BY v.key),
                          (array_agg(v.value ORDER BY v.key))[1])
            FROM jsonb_each(rule) c, jsonb_each_text(c.value) v GROUP BY c.key)
        ELSE format('%L::text[]', string_to_array(rule #>> '{}', ' ')) END
$$;
COMMENT ON FUNCTION defakto._rule_sql IS 'A rule as the SQL for an array of actions.';

CREATE FUNCTION defakto._rule_mentions(rule jsonb) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(action ORDER BY first) FROM (
        SELECT action, min(ARRAY[n, m]) AS first
        FROM jsonb_path_query(rule, 'strict $.** ? (@.type() == "string")') WITH ORDINALITY l (leaf, n),
             string_to_table(leaf #>> '{}', ' ') WITH ORDINALITY a (action, m)
        GROUP BY action) distinct_actions
$$;
COMMENT ON FUNCTION defakto._rule_mentions IS 'Every action in a rule, or in an object of rules.';

CREATE TABLE defakto._policies (
    relation  text NOT NULL,
    name      text NOT NULL,
    statement text NOT NULL,
    PRIMARY KEY (relation, name)
);
COMMENT ON TABLE defakto._policies IS
    'The policies that the extension''s own tables should have, for defakto.doctor.';

CREATE TABLE defakto._triggers (
    relation  text NOT NULL,
    name      text NOT NULL,
    statement text NOT NULL,
    always    boolean NOT NULL,
    PRIMARY KEY (relation, name)
);
COMMENT ON TABLE defakto._triggers IS
    'The triggers that the extension''s own tables should have, for defakto.doctor.';

CREATE FUNCTION defakto._stand_down() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_stand_down' LANGUAGE c;
COMMENT ON FUNCTION defakto._stand_down IS
    'Suspends foreign keys and ordinary triggers while a dump is restored.';

CREATE FUNCTION defakto._check_writer() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_check_writer' LANGUAGE c;
COMMENT ON FUNCTION defakto._check_writer IS
    'Refuses every write by a token gateway that has no token in force, through whichever function.';

CREATE FUNCTION defakto._signal() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_signal' LANGUAGE c;
COMMENT ON FUNCTION defakto._signal IS 'Tells every backend that access data has changed.';

CREATE PROCEDURE defakto._trigger(
    relation regclass, name text, events text, firing text, function text,
    arguments text[] DEFAULT '{}', always boolean DEFAULT false)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement CONSTANT text :=
        format('CREATE OR REPLACE TRIGGER %I %s ON %s FOR EACH %s EXECUTE FUNCTION defakto.%I(%s);',
               name, events, relation, firing, function,
               (SELECT string_agg(quote_literal(a), ', ') FROM unnest(arguments) a))
        || CASE WHEN always THEN format(' ALTER TABLE %s ENABLE ALWAYS TRIGGER %I;', relation, name) ELSE '' END;
BEGIN
    EXECUTE statement;
    INSERT INTO defakto._triggers VALUES (relation::text, name, statement, always)
    ON CONFLICT ON CONSTRAINT _triggers_pkey DO UPDATE SET statement = excluded.statement, always = excluded.always;
END
$$;
COMMENT ON PROCEDURE defakto._trigger IS
    'Creates a trigger. One that is "always" also fires in a restore and in logical replication.';

CREATE PROCEDURE defakto._keep(relation regclass, dumped text DEFAULT 'true')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', relation);
    PERFORM pg_extension_config_dump(relation, coalesce('WHERE ' || nullif(dumped, 'true'), ''));
    -- The end first: in a restore, the insert into defakto._triggers must not begin what nothing ends.
    CALL defakto._trigger(relation, 'restore_end', 'AFTER INSERT', 'STATEMENT', '_stand_down',
                          always => true);
    CALL defakto._trigger(relation, 'restore_begin', 'BEFORE INSERT', 'STATEMENT', '_stand_down',
                          always => true);
    CALL defakto._trigger(relation, '0_token', 'BEFORE INSERT OR UPDATE OR DELETE', 'STATEMENT', '_check_writer');
    CALL defakto._grant_to('system', format('SELECT ON %s', relation));
END
$$;
COMMENT ON PROCEDURE defakto._keep IS
    'What every table gets: row security with no policy yet, and a place in dumps.';

CREATE PROCEDURE defakto._signal_changes(relation regclass, VARIADIC keys text[] DEFAULT '{}')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    CALL defakto._trigger(relation, '0_signal', 'AFTER INSERT OR UPDATE OR DELETE', 'ROW', '_signal',
                          keys, always => true);
    CALL defakto._trigger(relation, '0_signal_truncate', 'AFTER TRUNCATE', 'STATEMENT', '_signal',
                          always => true);
END
$$;
COMMENT ON PROCEDURE defakto._signal_changes IS
    'For a table that backends cache, by these columns. With none, a change empties the caches.';

CREATE PROCEDURE defakto._open(
    relation regclass, command text, rule jsonb, organization text, realm text,
    also text DEFAULT NULL)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    -- The realm counts only where a realm role can have the action.
    IF NOT EXISTS (SELECT FROM defakto._actions a
                   WHERE a.action = ANY (defakto._rule_mentions(rule)) AND a.realm_admin) THEN
        realm := NULL;
    END IF;
    -- No index serves a rule that differs from row to row, so give it one for the organization.
    IF jsonb_typeof(rule) = 'object' AND command = 'select' THEN
        also := concat_ws(' AND ', organization || ' = @extschema@.defakto_organization()', also);
    END IF;

    SELECT defakto._policy_statement(relation, command, c.using_clause, c.check_clause)
    INTO statement
    FROM defakto._policy_clauses(command, defakto._rule_sql(rule), organization, realm, also) c;
    EXECUTE format('DROP POLICY IF EXISTS %I ON %s', 'defakto_' || command, relation);
    EXECUTE statement;
    INSERT INTO defakto._policies VALUES (relation::text, 'defakto_' || command, statement)
    ON CONFLICT ON CONSTRAINT _policies_pkey DO UPDATE SET statement = excluded.statement;
    CALL defakto._grant_to('let_in', format('%s ON %s', command, relation));
END
$$;
COMMENT ON PROCEDURE defakto._open IS 'Opens one command on a table to principals, under a rule.';

CREATE PROCEDURE defakto._guard(
    relation     regclass,
    resource     text,                  -- the rules default to resource.read, .create and .delete
    rules        jsonb DEFAULT '{}',    -- other rules for "read", "create" or "delete"
    changes      jsonb DEFAULT '{}',    -- a rule for each column that may change; the rest are fixed
    dml          text[] DEFAULT '{}',   -- which of insert, update and delete principals may run
    system_dml   text[] DEFAULT '{}',   -- and what the system's roles may run besides
    parents      text[] DEFAULT '{}',   -- resources that a new row names in <resource>_id, nearest first
    must_read    text[] DEFAULT '{}',   -- those of them that the writer must also be able to read
    organization text DEFAULT 'organization_id', -- the column; NULL if the table is the database's
    realm        text DEFAULT NULL,     -- the column, if rows are in realms
    realm_read   text DEFAULT NULL,     -- an action that a reader also needs in the row's realm
    label        text DEFAULT 'name',   -- the column that names a row in the audit log
    audit        jsonb DEFAULT '{}',    -- see defakto._audit; NULL leaves the table out of the log
    dumped       text DEFAULT 'true')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tenant      CONSTANT text := coalesce(quote_ident(organization), '@extschema@.defakto_organization()');
    declaration CONSTANT jsonb :=
        jsonb_build_object('read', resource || '.read', 'create', resource || '.create',
                           'delete', resource || '.delete', 'resource', resource, 'changes', changes,
                           'parents', parents, 'must_read', must_read, 'organization', organization,
                           'realm', realm, 'realm_read', realm_read, 'label', label)
        || rules || coalesce(audit, '{}');
    argument    CONSTANT text[] := ARRAY[declaration::text];
    movable     CONSTANT text := (SELECT string_agg(quote_ident(p || '_id'), ', ')
                                  FROM unnest(parents) p WHERE changes ? (p || '_id'));
    command     text;
BEGIN
    CALL defakto._keep(relation, dumped);

    IF declaration ->> 'read' IS NOT NULL THEN
        CALL defakto._open(relation, 'select', declaration -> 'read', tenant, quote_ident(realm),
            CASE WHEN realm_read IS NOT NULL THEN defakto._policy_call(
                'defakto_permits', defakto._rule_sql(to_jsonb(realm_read)), tenant, quote_ident(realm)) END);
    END IF;
    FOREACH command IN ARRAY dml LOOP
        CALL defakto._open(relation, command, CASE command
            WHEN 'insert' THEN declaration -> 'create'
            WHEN 'update' THEN to_jsonb(array_to_string(defakto._rule_mentions(changes), ' '))
            WHEN 'delete' THEN declaration -> 'delete' END, tenant, quote_ident(realm));
    END LOOP;
    FOREACH command IN ARRAY system_dml LOOP
        CALL defakto._grant_to('system', format('%s ON %s', command, relation));
    END LOOP;

    -- Triggers fire in order of name.
    CALL defakto._trigger(relation, '1_fixed_columns', 'BEFORE UPDATE', 'ROW', '_check_fixed', argument);
    IF 'insert' = ANY (dml || system_dml) THEN
        CALL defakto._trigger(relation, '2_fill', concat('BEFORE INSERT', ' OR UPDATE OF ' || movable),
                              'ROW', '_fill', argument);
    END IF;
    IF 'update' = ANY (dml) THEN
        CALL defakto._trigger(relation, '3_column_rights', 'BEFORE UPDATE', 'ROW', '_check_columns', argument);
    END IF;
    IF 'insert' = ANY (dml) AND changes @? '$.* ? (@ == null)' THEN
        CALL defakto._trigger(relation, '3_system_columns', 'BEFORE INSERT', 'ROW', '_check_columns', argument);
    END IF;
    IF audit IS NOT NULL THEN
        CALL defakto._trigger(relation, '9_audit', 'AFTER INSERT OR UPDATE OR DELETE', 'ROW', '_audit',
                              argument);
    END IF;
END
$$;
COMMENT ON PROCEDURE defakto._guard IS
    'Gives one of the extension''s tables its policies, privileges, triggers and place in dumps.';

CALL defakto._keep('defakto._privileges', dumped => 'false');
CALL defakto._keep('defakto._policies', dumped => 'false');
CALL defakto._keep('defakto._triggers', dumped => 'false');
