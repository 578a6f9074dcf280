-- A table's protection as a declaration: a jsonb object such as
--
--     {"belongs": "direct", "resource": "doc", "organization_column": "account_id", "use_triggers": true}
--
-- Policies and triggers are made from it, and it is read back from them. So it follows the table
-- through renames and dumps, also those of the schema alone.
--
-- "belongs" names one of the ways in defakto._ways(). A way W is a file with these functions, each
-- of which begins with the arguments (relation, declaration):
--
--     _W_check      raises an error if the table cannot be protected so, or returns the declaration
--                   with its defaults filled in
--     _W_condition  (..., command, action, raises, alias) the SQL that asks for an action on a row:
--                   for USING or, if it "raises" its denial, for WITH CHECK
--     _W_triggers   the triggers that it needs
--     _W_statement  the call that protects a table so
--
-- and _W_read(relation, calls), which gives the declaration, or NULL if the table does not belong
-- that way. Authors and shared rows are further keys, which add to the conditions of a way.

CREATE FUNCTION defakto._ways() RETURNS text[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY['through', 'personal', 'tenant', 'team', 'direct'];
END
$$;
COMMENT ON FUNCTION defakto._ways IS
    'The ways to belong, in the order in which they are asked to recognize a table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._ways');

CREATE FUNCTION defakto._way_function(declaration jsonb, job text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (declaration ->> 'belongs' = ANY (defakto._ways())) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format('unknown way to belong "%s"', declaration ->> 'belongs');
    END IF;
    RETURN format('defakto._%s_%s', declaration ->> 'belongs', job);
END
$$;
COMMENT ON FUNCTION defakto._way_function IS
    'The name of the function that does a job for a declaration''s way.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._way_function');

-- In "constants" and "columns" each argument has its place, with NULL if it is not of that kind.
CREATE TYPE defakto._call AS (command text, function text, depth integer, constants text[], columns text[]);
COMMENT ON TYPE defakto._call IS 'A call of one of our functions in a policy, so many sub-selects deep.';

CREATE FUNCTION defakto._calls_in(relation oid, expression pg_node_tree)
RETURNS TABLE (function text, depth integer, constants text[], columns text[])
AS 'MODULE_PATHNAME', 'defakto_calls_in' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 2;
COMMENT ON FUNCTION defakto._calls_in IS 'The calls of our functions in one clause of a table''s policy.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._calls_in');

CREATE FUNCTION defakto._protection(relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    calls CONSTANT defakto._call[] := ARRAY(
        SELECT (substr(p.polname, 9), c.function, c.depth, c.constants, c.columns)::defakto._call
        FROM pg_policy p, LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (clause), defakto._calls_in(relation, clause) c
        WHERE p.polrelid = relation AND starts_with(p.polname, 'defakto_'));
    way         text;
    declaration jsonb;
BEGIN
    FOREACH way IN ARRAY CASE WHEN calls = '{}' THEN '{}' ELSE defakto._ways() END LOOP
        EXECUTE format('SELECT defakto._%s_read($1, $2)', way) INTO declaration USING relation, calls;
        EXIT WHEN declaration IS NOT NULL;
    END LOOP;
    IF defakto._guards_references(relation) THEN
        declaration := declaration || '{"references": true}';
    END IF;
    RETURN defakto._shared_rows_read(defakto._authors_read(jsonb_strip_nulls(declaration), calls), calls);
END
$$;
COMMENT ON FUNCTION defakto._protection IS
    'The declaration that a table''s policies and triggers were made from, or NULL.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protection');

CREATE FUNCTION defakto._condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    condition text;
BEGIN
    EXECUTE format('SELECT %s($1, $2, $3, $4, $5, $6)', defakto._way_function(declaration, 'condition'))
    INTO condition USING relation, declaration, command, action, raises, alias;
    RETURN condition;
END
$$;
COMMENT ON FUNCTION defakto._condition IS
    'The SQL that asks for an action on a row of the table, under an alias if one is given.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._condition');

CREATE FUNCTION defakto._clause(
    relation regclass, declaration jsonb, command text, raises boolean, alias text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    action CONSTANT text := declaration ->> 'resource' || '.'
        || CASE command WHEN 'select' THEN 'read' WHEN 'insert' THEN 'create' ELSE command END;
    clause text := defakto._condition(relation, declaration, command, action, raises, alias);
BEGIN
    clause := defakto._authors_clause(relation, declaration, command, action, raises, alias, clause);
    RETURN defakto._shared_rows_clause(declaration, command, action, alias, clause);
END
$$;
COMMENT ON FUNCTION defakto._clause IS
    'The USING of a command''s policy or, if it raises its denial, the WITH CHECK.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._clause');

CREATE FUNCTION defakto._declared_policies(relation regclass, declaration jsonb)
RETURNS TABLE (name text, statement text) LANGUAGE plpgsql STABLE STRICT ROWS 4 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT 'defakto_' || command, defakto._policy_statement(relation, command,
        CASE WHEN command <> 'insert' THEN defakto._clause(relation, declaration, command, raises => false) END,
        CASE WHEN command IN ('insert', 'update') THEN defakto._clause(relation, declaration, command, raises => true) END)
    FROM unnest('{select, insert, update, delete}'::text[]) command;
END
$$;
COMMENT ON FUNCTION defakto._declared_policies IS
    'The four policies of a protected table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._declared_policies');

-- The purpose completes "The trigger that ...".
CREATE TYPE defakto._table_trigger AS (name text, purpose text, statement text);
COMMENT ON TYPE defakto._table_trigger IS 'A trigger of a protected table. Its name begins with defakto_.';

-- A BEFORE trigger makes every update lock its row first, so it is used only where it must be: a
-- row that changes partition fires no AFTER UPDATE trigger. Partitions get their parent's. It is
-- named to fire after the user's own BEFORE triggers, which may set the column. The condition leaves
-- out what policies leave out, such as the action of a foreign key.
CREATE FUNCTION defakto._change_trigger(
    relation regclass, name text, purpose text, column_name text, function text, argument text)
RETURNS defakto._table_trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    partitioned CONSTANT boolean := (SELECT relkind = 'p' FROM pg_class WHERE oid = relation);
BEGIN
    RETURN (name, purpose,
        format('CREATE TRIGGER %I %s UPDATE ON %s FOR EACH ROW '
               'WHEN (OLD.%4$I IS DISTINCT FROM NEW.%4$I AND row_security_active(%3$L::regclass)) '
               'EXECUTE FUNCTION %5$s.%6$I(%7$s)',
               CASE WHEN partitioned THEN 'zz_' || name ELSE name END,
               CASE WHEN partitioned THEN 'BEFORE' ELSE 'AFTER' END,
               relation, column_name, '@extschema@', function, quote_literal(argument)));
END
$$;
COMMENT ON FUNCTION defakto._change_trigger IS
    'A trigger that calls one of our functions when a principal changes a column.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._change_trigger');

CREATE FUNCTION defakto._can_watch(relation regclass, column_name text) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT NOT EXISTS (
        SELECT FROM defakto._family(relation) f JOIN pg_attribute a ON a.attrelid = f.member, pg_class c
        WHERE c.oid = relation AND a.attname = column_name::name
          AND (a.attgenerated = 'v' OR a.attgenerated = 's' AND c.relkind = 'p'))
$$;
COMMENT ON FUNCTION defakto._can_watch IS
    'Whether such a trigger can see the new value, which it cannot of some generated columns.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._can_watch');

CREATE FUNCTION defakto._protection_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE plpgsql STABLE STRICT ROWS 2 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY EXECUTE format('SELECT * FROM %s($1, $2)', defakto._way_function(declaration, 'triggers'))
    USING relation, declaration;
    IF declaration ? 'references' THEN
        RETURN QUERY SELECT * FROM defakto._reference_triggers(relation);
    END IF;
    IF declaration ? 'author_column' THEN
        RETURN NEXT defakto._change_trigger(relation, 'defakto_author', 'keeps the author of a row',
                                            declaration ->> 'author_column', 'defakto_keep_author', NULL);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._protection_triggers IS
    'The triggers of a protected table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protection_triggers');

CREATE FUNCTION defakto._protection_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    call text;
BEGIN
    EXECUTE format('SELECT %s($1, $2)', defakto._way_function(declaration, 'statement'))
    INTO call USING relation, declaration;
    RETURN concat_ws(' ', format('SELECT %s;', call),
        CASE WHEN declaration ? 'author_column'
             THEN format('SELECT defakto.allow_authors(%L, %L);', relation, declaration ->> 'author_column') END,
        CASE WHEN declaration ? 'shared_rows' THEN format('SELECT defakto.allow_shared_rows(%L);', relation) END,
        CASE WHEN declaration ? 'references' THEN format('SELECT defakto.protect_references(%L);', relation) END);
END
$$;
COMMENT ON FUNCTION defakto._protection_statement IS
    'The SQL that protects a table as declared.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._protection_statement');
