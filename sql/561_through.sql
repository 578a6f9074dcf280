-- A row that belongs where its parent row does. src/checks/parent_links.c shows the policies.
--
-- The declaration has the "parent", the columns of the foreign key, and the "resource". That is the
-- parent's, and follows it, if "inherits_resource" is true.

CREATE FUNCTION @extschema@.defakto_enforce_parent(
    allowed boolean, relation regclass, command text, resource text, inherited boolean, VARIADIC key "any")
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE COST 20;
COMMENT ON FUNCTION @extschema@.defakto_enforce_parent IS
    'For a child table''s WITH CHECK: true if the new row''s parent allows it, else 42501.';

CREATE FUNCTION @extschema@.defakto_parent_is_new(
    place tid, relation regclass, command text, resource text, inherited boolean, VARIADIC key "any")
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_parent_is_new IS
    'For a child table''s SELECT policy: whether a new row is readable under a parent from the same statement.';

CREATE FUNCTION @extschema@.defakto_check_parent_move() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_check_parent_move IS
    'Refuses to move a child row to a parent under which its writer could not create it.';

-- What the planner makes of the sub-select: see src/checks/parent_memo.c.

CREATE FUNCTION @extschema@.defakto_scope_parent_support(internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_scope_parent_support IS 'For the planner: what the check of a parent costs.';

CREATE FUNCTION @extschema@.defakto_scope_same_parent(VARIADIC key "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION @extschema@.defakto_scope_same_parent IS 'For the planner: whether this parent is known to have passed.';

CREATE FUNCTION @extschema@.defakto_scope_note_parent(passes boolean, VARIADIC key "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED SUPPORT @extschema@.defakto_scope_parent_support;
COMMENT ON FUNCTION @extschema@.defakto_scope_note_parent IS 'For the planner: remembers a parent that passed.';

CREATE FUNCTION defakto._parent_link(
    relation oid, expression pg_node_tree,
    OUT parent regclass, OUT columns name[], OUT parent_columns name[], OUT resource text, OUT inherits_resource boolean)
AS 'MODULE_PATHNAME', 'defakto_read_parent_link' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._parent_link IS 'How one clause of a table''s policy ties it to a parent, or NULL.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._parent_link');

-- Where one policy has been altered, the others outvote it.
CREATE FUNCTION defakto._through_read(relation regclass, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration jsonb;
BEGIN
    IF NOT EXISTS (SELECT FROM unnest(calls) c WHERE c.function IN ('defakto_enforce_parent', 'defakto_parent_is_new')) THEN
        RETURN NULL;
    END IF;
    SELECT mode() WITHIN GROUP (ORDER BY to_jsonb(l)) || '{"belongs": "through"}' INTO declaration
    FROM pg_policy p, defakto._parent_link(relation, coalesce(p.polwithcheck, p.polqual)) l
    WHERE p.polrelid = relation AND defakto._is_our_policy(p.polname) AND l.parent IS NOT NULL;
    RETURN declaration || jsonb_build_object('foreign_key', (defakto._parent_key(relation, declaration)).conname);
END
$$;
COMMENT ON FUNCTION defakto._through_read IS 'The arguments of protect_through, from a table''s policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._through_read');

-- It ends at a table that is no child, or else after one more than may be protected.
CREATE FUNCTION defakto._ancestors(declaration jsonb)
RETURNS TABLE (level integer, ancestor regclass, protection jsonb)
LANGUAGE plpgsql STABLE ROWS 2 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    level := 0;
    protection := declaration;
    WHILE protection ? 'parent' AND level <= 8 LOOP
        level := level + 1;
        ancestor := protection ->> 'parent';
        protection := defakto._protection(ancestor);
        RETURN NEXT;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._ancestors IS 'A child''s parent, that one''s parent and so on, each with its declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._ancestors');

CREATE FUNCTION defakto._refuse_distributed(relation regclass, function text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF relation = ANY (defakto._distributed_tables()) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('%s cannot be used with %s, which Citus has distributed', function, relation),
            DETAIL = 'A shard cannot look up a row of another table.',
            HINT = 'Call defakto.protect() with the distribution column, and put that column into the foreign keys.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._refuse_distributed IS 'Refuses a table of Citus, for a protection that reads other tables.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._refuse_distributed');

CREATE FUNCTION defakto._check_ancestors(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    above record;
BEGIN
    FOR above IN SELECT * FROM defakto._ancestors(declaration) LOOP
        PERFORM defakto._refuse_distributed(above.ancestor, 'protect_through');
        IF above.ancestor IN (SELECT member FROM defakto._family(relation)) THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('table %s cannot belong to itself', relation),
                DETAIL = 'Its parents must lead to a table that has a tenant or a user of its own.';
        ELSIF above.protection IS NULL THEN
            RAISE object_not_in_prerequisite_state USING
                MESSAGE = format('table %s is not protected', above.ancestor),
                HINT = 'Protect a parent before its children.';
        ELSIF above.level > 8 THEN
            RAISE program_limit_exceeded USING
                MESSAGE = format('table %s would be more than 8 levels below %s', relation, above.ancestor),
                HINT = 'Give it, or a table above it, a nearer parent or a tenant column.';
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._check_ancestors IS 'Refuses parents that do not lead to a protected table in 8 steps.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_ancestors');

CREATE FUNCTION defakto._through_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parent    CONSTANT regclass := declaration ->> 'parent';
    checked   jsonb := declaration;
    inherited text;
    fault     record;
BEGIN
    IF parent IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'parent must not be null';
    ELSIF (SELECT relnamespace = 'defakto'::regnamespace OR relkind NOT IN ('r', 'p') FROM pg_class WHERE oid = parent)
          IS NOT FALSE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s cannot be a parent', parent), DETAIL = 'A parent is a table of your own.';
    END IF;
    PERFORM defakto._refuse_distributed(relation, 'protect_through');
    -- Its protection must stay as it is read here.
    EXECUTE format('LOCK ONLY %s IN ACCESS SHARE MODE', parent);
    PERFORM defakto._check_ancestors(relation, declaration);

    IF NOT declaration ? 'columns' THEN
        checked := checked || defakto._choose_parent_key(relation, parent, declaration ->> 'foreign_key');
    END IF;
    SELECT f.member, k.* INTO fault FROM defakto._family(relation) f, defakto._parent_key_fault(f.member, checked) k
    WHERE k.problem IS NOT NULL ORDER BY f.depth, f.member;
    IF FOUND THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s cannot be protected through %s', fault.member, parent),
            DETAIL = fault.problem || CASE WHEN fault.member = relation THEN '' ELSE
                ' An heir inherits no foreign key, so a new one needs it in its CREATE TABLE.' END,
            HINT = defakto._key_hint(fault.member, parent, fault.fix);
    END IF;
    IF EXISTS (SELECT FROM jsonb_array_elements_text(checked -> 'columns') name WHERE NOT defakto._can_watch(relation, name)) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('table %s cannot be protected through a generated column', relation),
            DETAIL = 'No trigger can tell whether a row''s parent changes.';
    END IF;

    -- Under a personal parent there are no actions.
    inherited := defakto._protection(parent) ->> 'resource';
    IF inherited IS NULL OR declaration -> 'inherits_resource' = 'true' OR NOT declaration ? 'resource' THEN
        RETURN checked || jsonb_build_object('resource', inherited, 'inherits_resource', true);
    END IF;
    PERFORM defakto._check_resource(declaration ->> 'resource');
    RETURN checked || '{"inherits_resource": false}';
END
$$;
COMMENT ON FUNCTION defakto._through_check IS
    'Refuses a parent or a key that protect_through cannot use, and fills in the key and the resource.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._through_check');

-- Of the top table only the place counts: not its authors, nor what it takes to create a tenant.
CREATE FUNCTION defakto._condition_at_top(
    top regclass, protection jsonb, resource text, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    place CONSTANT jsonb := protection - '{author_column, author_actions}'::text[] || CASE WHEN protection ? 'organization_column'
        THEN jsonb_build_object('belongs', 'direct', 'resource', resource, 'use_triggers', true) ELSE '{}' END;
BEGIN
    RETURN CASE WHEN protection IS NULL OR protection ? 'parent' THEN 'false'
                WHEN command = 'select' AND action = resource || '.read'
                THEN defakto._clause(top, place, command, raises, alias)
                -- A new team's realm exists only from the end of the statement.
                WHEN raises AND protection ->> 'belongs' = 'team'
                THEN format('(%s OR %s)', defakto._condition(top, place, command, action, false, alias),
                            defakto._condition(top, place, command, action, true, alias))
                ELSE defakto._condition(top, place, command, action, raises, alias) END;
END
$$;
COMMENT ON FUNCTION defakto._condition_at_top IS 'Asks for a child''s action where the row at the top of its parents is.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._condition_at_top');

-- Each sub-select sees only readable rows, so a child that is read under its parent's action needs no
-- more than the first. A condition that raises stands in the select list: in WHERE, the planner could
-- apply it to other rows than the parent.
CREATE FUNCTION defakto._through_condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    arguments CONSTANT text := format('%L::regclass, %L::text, %L::text, %s, %s',
        relation, command, declaration ->> 'resource', declaration ->> 'inherits_resource',
        defakto._column_list(declaration -> 'columns', alias));
    above     record;
    child     regclass := relation;
    tie       jsonb := declaration;
    child_sql text := coalesce(quote_ident(alias), relation::text);
    sources   text[] := '{}'::text[];
    source    text;
    condition text;
BEGIN
    FOR above IN SELECT a.*, 'parent_' || level AS name FROM defakto._ancestors(declaration) a LOOP
        sources := format('FROM %s%s %I WHERE %s',
                          (SELECT CASE WHEN relkind = 'r' THEN 'ONLY ' END FROM pg_class WHERE oid = above.ancestor),
                          above.ancestor, above.name, defakto._parent_join(child, tie, child_sql, above.name)) || sources;
        IF command = 'select' AND NOT above.protection ? 'author_column'
           AND action IS NOT DISTINCT FROM above.protection ->> 'resource' || '.read' THEN
            EXIT;
        ELSIF (above.protection ? 'parent') IS NOT TRUE OR above.level > 8 THEN
            condition := defakto._condition_at_top(above.ancestor, above.protection, declaration ->> 'resource',
                                                   command, action, raises, above.name);
        END IF;
        child := above.ancestor;
        tie := above.protection;
        child_sql := above.name;
    END LOOP;

    FOREACH source IN ARRAY sources LOOP
        condition := CASE WHEN raises THEN format('(SELECT %s %s)', condition, source)
                          ELSE format('EXISTS (SELECT %s%s)', source, ' AND (' || condition || ')') END;
    END LOOP;
    -- A policy has one sub-select that is run again for a new parent, and that is not an author's.
    RETURN CASE WHEN right(action, 4) = '_own' THEN condition
                WHEN raises THEN format('%s.defakto_enforce_parent(%s, %s)', '@extschema@', condition, arguments)
                WHEN command = 'select'
                THEN format('(%s OR %s.defakto_parent_is_new(%s, %s))', condition, '@extschema@',
                            defakto._column_sql(alias, 'ctid'), arguments)
                ELSE condition END;
END
$$;
COMMENT ON FUNCTION defakto._through_condition IS 'Asks for a readable parent, and an action where that belongs.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._through_condition');

CREATE FUNCTION defakto._through_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT t.* FROM jsonb_array_elements_text(declaration -> 'columns') WITH ORDINALITY u (name, n),
        defakto._change_trigger(relation, concat('defakto_move', '_' || nullif(n, 1)), 'checks a change of parent',
                                u.name, 'defakto_check_parent_move', 'insert') t;
END
$$;
COMMENT ON FUNCTION defakto._through_triggers IS 'Makes a change of parent need what an insert needs there.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._through_triggers');

CREATE FUNCTION defakto._through_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('defakto.protect_through(%L, %L, %L, %L)', relation, declaration ->> 'parent',
                  CASE WHEN declaration -> 'inherits_resource' = 'false' THEN declaration ->> 'resource' END,
                  declaration ->> 'foreign_key');
END
$$;
COMMENT ON FUNCTION defakto._through_statement IS 'The call of protect_through for a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._through_statement');

CREATE FUNCTION defakto.protect_through(
    relation regclass, parent regclass, resource text DEFAULT NULL, foreign_key name DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect(relation, jsonb_build_object(
        'belongs', 'through', 'parent', parent, 'resource', defakto._fold(resource), 'foreign_key', foreign_key));
    PERFORM defakto._explain_orphans(relation);
END
$$;
COMMENT ON FUNCTION defakto.protect_through IS
    'Makes a table''s rows belong where their parent rows do. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect_through');
