-- A row of a protected table that is also open to its author. The declaration has "author_column",
-- and in "author_actions" those of <resource>.read_own, .update_own and .delete_own that were
-- defined when it was made.

CREATE FUNCTION @extschema@.defakto_is_principal(user_column "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_is_principal IS
    'For USING: whether the value is the name of the acting principal.';

CREATE FUNCTION @extschema@.defakto_enforce_principal(user_column "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_enforce_principal IS
    'For WITH CHECK: true if defakto_is_principal is, else 42501.';

CREATE FUNCTION @extschema@.defakto_keep_author() RETURNS trigger
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_keep_author IS
    'Refuses a principal the change of the author of a row.';

-- Deleting a team deletes a realm, which takes realm.delete whoever wrote the row.
CREATE FUNCTION defakto._author_actions(declaration jsonb) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(jsonb_agg(action ORDER BY action COLLATE "C"), '[]')
    FROM unnest('{read, update, delete}'::text[]) verb, concat(declaration ->> 'resource', '.', verb, '_own') action
    WHERE defakto._is_action(action) AND (declaration ->> 'belongs', verb) <> ('team', 'delete')
$$;
COMMENT ON FUNCTION defakto._author_actions IS
    'The actions for a table''s authors that are defined now.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._author_actions');

CREATE FUNCTION defakto._authors_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    author CONSTANT text := declaration ->> 'author_column';
BEGIN
    IF author IS NULL THEN
        RETURN declaration;
    END IF;
    PERFORM defakto._check_key_column(relation, author);
    IF NOT declaration ? 'resource' OR declaration ->> 'belongs' = 'tenant' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the rows of %s cannot have authors', relation),
            DETAIL = 'Only rows within an organization can.',
            HINT = CASE WHEN defakto._protection(relation) ? 'author_column'
                        THEN 'To change how a table with authors is protected, call defakto.unprotect() first.'
                        ELSE 'Allow authors on a table that has a tenant column, or on its children.' END;
    ELSIF declaration -> 'use_triggers' = 'false' OR NOT defakto._can_watch(relation, author) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('no trigger can keep column "%s" of %s from changing', author, relation),
            HINT = 'Protect the table with its triggers, and name a column that is not generated.';
    END IF;
    RETURN declaration || jsonb_build_object('author_actions', defakto._author_actions(declaration));
END
$$;
COMMENT ON FUNCTION defakto._authors_check IS
    'Refuses authors where they cannot be kept, and notes their actions.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._authors_check');

-- The action of the roles comes first and last, so that it is the one that a denial names.
CREATE FUNCTION defakto._authors_clause(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text, clause text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    author CONSTANT text := declaration ->> 'author_column';
    as_author text;
BEGIN
    IF author IS NOT NULL AND command = 'insert' THEN
        RETURN format('%s AND %s', clause, defakto._user_call(
            CASE WHEN raises THEN 'defakto_enforce_principal' ELSE 'defakto_is_principal' END, alias, author));
    ELSIF (declaration -> 'author_actions' ? (action || '_own')) IS NOT TRUE THEN
        RETURN clause;
    END IF;

    as_author := format('%s AND %s', defakto._condition(relation, declaration, command, action || '_own', false, alias),
                        defakto._user_call('defakto_is_principal', alias, author));
    IF raises THEN
        RETURN format('CASE WHEN %s THEN %s ELSE %s END', as_author,
                      defakto._condition(relation, declaration, command, action || '_own', true, alias), clause);
    END IF;
    RETURN format('(%s OR (%s))', clause, as_author);
END
$$;
COMMENT ON FUNCTION defakto._authors_clause IS
    'Widens a clause to the row''s author, or makes an insert name its own principal.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._authors_clause');

CREATE FUNCTION defakto._authors_read(declaration jsonb, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    author CONSTANT text := defakto._user_column_in(calls, '{defakto_is_principal, defakto_enforce_principal}');
BEGIN
    IF author IS NULL THEN
        RETURN declaration;
    END IF;
    RETURN declaration || jsonb_build_object('author_column', author, 'author_actions', ARRAY(
        SELECT DISTINCT action COLLATE "C" FROM unnest(calls) c, btrim(c.constants[1], '{}') action
        WHERE action ~ '_own$' AND starts_with(action, declaration ->> 'resource' || '.') ORDER BY 1));
END
$$;
COMMENT ON FUNCTION defakto._authors_read IS
    'Adds to a declaration the authors that a table''s policies allow.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._authors_read');

CREATE FUNCTION defakto.allow_authors(relation regclass, user_column name) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF user_column IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'user_column must not be null';
    END IF;
    PERFORM defakto._add_to_protection(relation, jsonb_build_object('author_column', user_column));
END
$$;
COMMENT ON FUNCTION defakto.allow_authors IS
    'Opens each row of a protected table to its author, under the actions *_own. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.allow_authors');
