-- The text of policies, for the extension's tables and for the user's alike.

CREATE FUNCTION defakto._policy_call(function text, actions text, organization text, realm text)
RETURNS text LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('%s.%I(%s, %s, %s)', '@extschema@', function, actions, organization,
                  coalesce(realm, 'NULL::uuid'))
$$;
COMMENT ON FUNCTION defakto._policy_call IS
    'A call in a policy, as the server prints it. The last three arguments are SQL, already quoted.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._policy_call');

CREATE FUNCTION defakto._policy_clauses(
    command text, actions text, organization text, realm text, also text DEFAULT NULL,
    OUT using_clause text, OUT check_clause text)
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN command <> 'insert' THEN
               concat_ws(' AND ', defakto._policy_call('defakto_permits', actions, organization, realm),
                         CASE WHEN command = 'select' THEN also END) END,
           CASE WHEN command IN ('insert', 'update') THEN
               concat_ws(' AND ', defakto._policy_call('defakto_enforce', actions, organization, realm),
                         also) END
$$;
COMMENT ON FUNCTION defakto._policy_clauses IS
    'The USING and WITH CHECK of one command. "also" is a further condition to read or write a row.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._policy_clauses');

CREATE FUNCTION defakto._policy_statement(
    relation regclass, command text, using_clause text, check_clause text)
RETURNS text LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('CREATE POLICY %I ON %s FOR %s%s%s', 'defakto_' || command, relation,
                  upper(command COLLATE "C"),
                  ' USING (' || using_clause || ')', ' WITH CHECK (' || check_clause || ')')
$$;
COMMENT ON FUNCTION defakto._policy_statement IS 'The statement that creates one command''s policy.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._policy_statement');

CREATE FUNCTION defakto._policy_matches(statement text) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_policy_matches' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION defakto._policy_matches IS
    'Whether the policy that a CREATE POLICY names exists, and is what that statement would make.';
