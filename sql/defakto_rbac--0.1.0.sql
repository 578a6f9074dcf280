\echo Use "CREATE EXTENSION defakto_rbac" to load this file. \quit

-- The schema, and how privileges on its objects are declared. A name that begins with an
-- underscore is internal, and may change in any version.

-- The server prints names in pg_catalog unqualified, which defakto.doctor would take for a change.
DO $$
BEGIN
    IF '@extschema@' = 'pg_catalog' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'defakto_rbac cannot be installed in schema pg_catalog';
    END IF;
END
$$;

CREATE SCHEMA defakto;
COMMENT ON SCHEMA defakto IS
    'Access data and guarded records of defakto_rbac. Closed to a role until it is let in.';

CREATE TABLE defakto._privileges (
    audience  text NOT NULL CHECK (audience IN ('public', 'let_in', 'system')),
    privilege text NOT NULL,
    PRIMARY KEY (audience, privilege)
);
COMMENT ON TABLE defakto._privileges IS
    'What PUBLIC, every role that is let in, and the system''s roles are granted.';

CREATE PROCEDURE defakto._offer(audience text, privilege text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto._privileges VALUES (audience, privilege) ON CONFLICT DO NOTHING
$$;
COMMENT ON PROCEDURE defakto._offer IS
    'Declares a privilege, as GRANT spells it. What is not offered is for superusers alone.';

CALL defakto._offer('let_in', 'USAGE ON SCHEMA defakto');

CREATE TYPE defakto._signal_all AS ();
COMMENT ON TYPE defakto._signal_all IS 'Its invalidation tells every backend to empty its cache.';

-- What queries and policies call. Anyone may execute these: each judges its caller itself.
--
-- Others may be able to create functions in this schema. So the extension's own SQL calls these with
-- every argument, each of its exact type, which no overload can match better.

CREATE FUNCTION @extschema@.defakto_support(internal) RETURNS internal
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_support IS 'For the planner: lets policies use indexes.';

CREATE FUNCTION @extschema@.defakto_can(
    principal text, action text, realm text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS boolean AS 'MODULE_PATHNAME', 'defakto_can_by_name' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_can(text, text, text, text) IS
    'Whether a principal may do an action, in a realm or in the organization as a whole.';

CREATE FUNCTION @extschema@.defakto_can(
    principal text, action text, realm uuid, organization uuid DEFAULT NULL)
RETURNS boolean AS 'MODULE_PATHNAME', 'defakto_can_by_id' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_can(text, text, uuid, uuid) IS
    'Whether a principal may do an action, with the realm and the organization given by id.';

CREATE FUNCTION @extschema@.defakto_require(action text, realm text DEFAULT NULL) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_require_by_name' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_require(text, text) IS
    'Raises 42501, with the reason, unless whoever is acting may do the action.';

CREATE FUNCTION @extschema@.defakto_require(action text, realm uuid) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_require_by_id' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_require(text, uuid) IS
    'Raises 42501, with the reason, unless whoever is acting may do the action in this realm.';

CREATE FUNCTION @extschema@.defakto_principal() RETURNS text
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_principal IS 'The name of the acting principal, or NULL.';

CREATE FUNCTION @extschema@.defakto_organization() RETURNS uuid
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_organization IS
    'The id of the organization that the principal acts in, or NULL.';

CREATE FUNCTION @extschema@.defakto_realms(action text) RETURNS uuid[]
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION @extschema@.defakto_realms IS
    'Every realm in which the acting principal may do the action.';

-- What generated policies are written in.

CREATE FUNCTION @extschema@.defakto_permits(actions text[], organization uuid, realm uuid)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_permits IS
    'For USING: whether the acting principal has any of the actions on a row.';

CREATE FUNCTION @extschema@.defakto_enforce(actions text[], organization uuid, realm uuid)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION @extschema@.defakto_enforce IS
    'For WITH CHECK: true if the acting principal has any of the actions on a new row, else 42501.';

CREATE FUNCTION @extschema@.defakto_check_move() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_check_move IS
    'Refuses to move a row of a protected table to where its writer could not create it.';

-- What the planner turns policies into: see src/rewrite.c. These appear in plans, and are not for
-- use in queries.

CREATE FUNCTION @extschema@.defakto_scope_all(actions text[]) RETURNS uuid
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_all IS
    'For the planner: the acting organization, if the action is held throughout it.';

CREATE FUNCTION @extschema@.defakto_scope_any(actions text[]) RETURNS uuid
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_any IS
    'For the planner: the acting organization, if the action is held anywhere in it.';

CREATE FUNCTION @extschema@.defakto_scope_realms(actions text[]) RETURNS uuid[]
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_realms IS
    'For the planner: the realms where the action is held, if it is not held throughout.';

CREATE FUNCTION @extschema@.defakto_scope_knows(actions text[], realm uuid) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_scope_knows IS
    'For the planner: whether a realm is NULL or one of the acting organization''s.';

CREATE FUNCTION @extschema@.defakto_scope_required(actions text[], has_realms boolean)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_scope_required IS
    'For the planner: true if the action is held somewhere, else 42501.';

-- Who is acting, and in which organization a function works.

CREATE FUNCTION defakto.act_as(principal text, organization text DEFAULT NULL) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_act_as' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION defakto.act_as IS
    'Acts for a principal until the transaction ends. Returns its organization, or NULL for no member.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.act_as');

CREATE FUNCTION defakto._is_system() RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_is_system' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._is_system IS
    'Whether the session is a superuser''s or a system role''s, with no principal acting.';

CREATE FUNCTION defakto._session_role() RETURNS text
AS 'MODULE_PATHNAME', 'defakto_session_role' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._session_role IS
    'The database role after SET ROLE, also inside a SECURITY DEFINER function.';

CREATE FUNCTION defakto._bound_organization() RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_bound_organization' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._bound_organization IS
    'The organization that grant_login confined the session''s role to, or NULL.';

CREATE FUNCTION defakto._statement_start() RETURNS timestamptz
AS 'MODULE_PATHNAME', 'defakto_statement_start' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION defakto._statement_start IS 'The moment at which expiry is judged.';

CREATE FUNCTION defakto._organization(
    organization text, action text DEFAULT NULL, trusted boolean DEFAULT false)
RETURNS uuid AS 'MODULE_PATHNAME', 'defakto_working_organization' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization IS
    'The acting organization, where the principal needs the action, or the one that the system names.';

CREATE FUNCTION defakto._may(action text, organization uuid, realm uuid DEFAULT NULL)
RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._is_system()
        OR @extschema@.defakto_permits(string_to_array(action, ' '), organization, realm)
$$;
COMMENT ON FUNCTION defakto._may IS
    'Whether the caller is the system, or has there any of these actions, separated by spaces.';

CREATE FUNCTION defakto._require_system(task text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT defakto._is_system() THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to %s', task),
            DETAIL = 'Only the system may, and nobody is the system while a principal is acting.',
            HINT = 'Use a superuser or a role given defakto.grant_system(), with defakto.principal unset.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_system IS 'Raises 42501 for anyone but the system.';

CREATE FUNCTION defakto._require_superuser(task text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = defakto._session_role()) THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to %s', task),
            DETAIL = 'Only a superuser may.';
    END IF;
    PERFORM defakto._require_system(task);
END
$$;
COMMENT ON FUNCTION defakto._require_superuser IS
    'Raises 42501 for anyone but a superuser with no principal acting.';

-- How names are spelt, and what a well-formed value is.

CREATE FUNCTION defakto._fold(name text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_fold' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._fold IS 'A name in ASCII lower case, without surrounding spaces.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._fold');

CREATE FUNCTION defakto._principal_name(name text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_principal_name' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._principal_name IS
    'A principal''s name: folded if it has an @, else as it is.';

CREATE FUNCTION defakto._role_name(name text) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE folded WHEN 'admin' THEN 'administrator' ELSE folded END
    FROM replace(defakto._fold(name), ' ', '_') AS folded
$$;
COMMENT ON FUNCTION defakto._role_name IS 'A role''s name: "Realm Admin" is realm_admin.';

CREATE FUNCTION defakto._well_formed(form text, value text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    v        CONSTANT text COLLATE "C" := value;
    control  CONSTANT text := E'[\x01-\x1f\x7f]';
    label    CONSTANT text := '[A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?';
    segment  CONSTANT text := '/[A-Za-z0-9._-]+';
    dots     CONSTANT text := '/[.][.]?(/|$)';
    max_size integer := 63;
    fits     boolean;
    rule     text;
BEGIN
    -- Bytes first, so that no pattern runs over a huge value.
    max_size := CASE
        WHEN form IN ('user name', 'email address') THEN 320
        WHEN form IN ('trust domain name', 'name', 'client id', 'public key') THEN 255
        WHEN form = 'action name' THEN 127
        WHEN form IN ('URL', 'SPIFFE ID', 'path template') THEN 2048
        WHEN form = 'description' THEN 4096
        ELSE max_size END;
    IF octet_length(v) > max_size THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is too long', form),
            DETAIL = format('It has %s bytes, and the limit is %s.', octet_length(v), max_size);
    END IF;

    CASE form
    WHEN 'description' THEN
        fits := true;
    WHEN 'name', 'client id' THEN
        fits := v <> '' AND v = btrim(v) AND v !~ control;
        rule := 'It must not be empty, have control characters, or begin or end with a space.';
    WHEN 'organization name', 'realm name' THEN
        fits := v ~ '^[a-z0-9]([a-z0-9-]*[a-z0-9])?$' AND replace(v, '-', '') !~ '^[0-9a-f]{32}$';
        rule := 'Use lower-case letters, digits and inner hyphens, and nothing that looks like an id.';
    WHEN 'service account name' THEN
        fits := v ~ '^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$';
        rule := 'Use lower-case letters and digits, with dots, hyphens or underscores between them.';
    WHEN 'role name' THEN
        fits := v ~ '^[a-z][a-z0-9_-]*$';
        rule := 'Use a letter, then letters, digits, hyphens or underscores.';
    WHEN 'action name' THEN
        fits := v ~ '^[a-z][a-z0-9_-]*([.][a-z0-9_-]+)+$';
        rule := 'Write it as resource.verb, in letters, digits, hyphens and underscores.';
    WHEN 'section name' THEN
        fits := v ~ '^[A-Za-z][A-Za-z0-9._-]*$';
        rule := 'Use a letter, then letters, digits, dots, hyphens or underscores.';
    WHEN 'user name', 'email address' THEN
        fits := btrim(v) <> '' AND v !~ control AND v !~ '^[Ss][Aa]:'
            AND (v !~ '@' OR v = btrim(v) AND v !~ '[A-Z]')
            AND (form = 'user name' OR v ~ '^[^@ ]+@[^@ ]+$');
        rule := CASE form WHEN 'email address' THEN 'Write it as name@domain. ' ELSE '' END
            || 'It must not be empty, have control characters or begin with "sa:".';
    WHEN 'trust domain name' THEN
        fits := v ~ '^[a-z0-9._-]+$';
        rule := 'Use lower-case letters, digits, dots, hyphens and underscores, without "spiffe://".';
    WHEN 'SPIFFE ID' THEN
        fits := v ~ ('^spiffe://[a-z0-9._-]{1,255}(' || segment || ')*$') AND v !~ dots;
        rule := 'Write it as spiffe://trust-domain/path, with no empty, "." or ".." segment.';
    WHEN 'path template' THEN
        fits := regexp_replace(v, '[{][{] *[A-Za-z0-9._/-]+ *[}][}]', 'x', 'g') ~ ('^(' || segment || ')+$')
            AND v !~ dots;
        rule := 'Write it as /segment/{{placeholder}}, with no empty, "." or ".." segment.';
    WHEN 'URL' THEN
        fits := v ~ ('^https://(' || label || '([.]' || label || ')*|[[][0-9A-Fa-f:.]+[]])'
                     '(:[0-9]{1,5})?([/?][!$-~]*)?$')
            AND coalesce(substring(v FROM '^https://[^/?]*:([0-9]{1,5})(?:[/?]|$)')::integer, 443)
                BETWEEN 1 AND 65535;
        rule := 'Write it as https://host/path, with no credentials, spaces or fragment.';
    WHEN 'public key' THEN
        -- Base64 of the 32 bytes, bare or after the fixed prefix that makes them a SubjectPublicKeyInfo.
        fits := translate(v, E'\r\n', '') ~ ('^((MCowBQYDK2VwAyEA)?[A-Za-z0-9+/]{43}='
            '|-----BEGIN PUBLIC KEY-----MCowBQYDK2VwAyEA[A-Za-z0-9+/]{43}=-----END PUBLIC KEY-----)$');
        rule := 'Give an Ed25519 public key in PEM, or its 32 bytes in base64.';
    END CASE;

    -- What was meant as a public key may be a private one, and stays out of the log.
    IF NOT fits THEN
        RAISE invalid_parameter_value USING HINT = rule, MESSAGE = CASE
            WHEN form IN ('public key', 'URL') THEN format('invalid %s', form)
            ELSE format('invalid %s "%s"', form, v) END;
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._well_formed IS
    'For CHECK: true if the value has the form, else 22023 with the rule.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._well_formed');

CREATE FUNCTION defakto._key_bytes(public_key text) RETURNS bytea
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT decode(substring(translate(public_key, E'\r\n', '') COLLATE "C" FROM '[A-Za-z0-9+/]{43}='), 'base64')
$$;
COMMENT ON FUNCTION defakto._key_bytes IS
    'The 32 bytes of a well-formed public key, so that a disabled key has no twin in another spelling.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._key_bytes');

CREATE FUNCTION defakto._one_of(what text, value text, choices text[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (value = ANY (choices)) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('unknown %s %s', what, coalesce('"' || left(value, 100) || '"', 'NULL')),
            HINT = format('It is one of: %s.', array_to_string(choices, ', '));
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._one_of IS 'For CHECK: true if the value is a choice, else 22023.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._one_of');

CREATE FUNCTION defakto._is_duration(what text, value interval, longest interval) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (value > interval '0' AND value <= longest) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('invalid %s %s', what, coalesce('"' || value || '"', 'NULL')),
            HINT = format('It must be more than zero and at most %s.', longest);
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._is_duration IS 'For CHECK: true if the duration is in range, else 22023.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._is_duration');

CREATE FUNCTION defakto._require_within(what text, amount bigint, most bigint) RETURNS void
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF amount > most THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('too many %s', what),
            DETAIL = format('That would be %s, and the limit is %s.', amount, most);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_within IS 'Raises 54000 past a limit.';

CREATE FUNCTION defakto._refuse_unknown(what text, name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = CASE WHEN name IS NULL
        THEN format('%s must not be null', what)
        ELSE format('unknown %s "%s"', what, left(name, 400)) END;
END
$$;
COMMENT ON FUNCTION defakto._refuse_unknown IS 'Raises 22023 for a name that names nothing.';

CREATE FUNCTION defakto._refuse_duplicate(what text, name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE unique_violation USING MESSAGE = format('%s "%s" already exists', what, name);
END
$$;
COMMENT ON FUNCTION defakto._refuse_duplicate IS 'Raises 23505 for a name that is taken.';

-- The text of policies, for the extension's tables and for the user's alike.

CREATE FUNCTION defakto._policy_call(function text, actions text, organization text, realm text)
RETURNS text LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('%s.%I(%s, %s, %s)', '@extschema@', function, actions, organization,
                  coalesce(realm, 'NULL::uuid'))
$$;
COMMENT ON FUNCTION defakto._policy_call IS
    'A call in a policy, as the server prints it. The last three arguments are SQL, already quoted.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._policy_call');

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
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._policy_clauses');

CREATE FUNCTION defakto._policy_statement(
    relation regclass, command text, using_clause text, check_clause text)
RETURNS text LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('CREATE POLICY %I ON %s FOR %s%s%s', 'defakto_' || command, relation,
                  upper(command COLLATE "C"),
                  ' USING (' || using_clause || ')', ' WITH CHECK (' || check_clause || ')')
$$;
COMMENT ON FUNCTION defakto._policy_statement IS 'The statement that creates one command''s policy.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._policy_statement');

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

CREATE FUNCTION defakto._rule_actions(rule jsonb, record jsonb) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE jsonb_typeof(rule)
        WHEN 'object' THEN (SELECT value ->> coalesce(record ->> key, (SELECT min(v) FROM jsonb_object_keys(value) v))
                            FROM jsonb_each(rule))
        ELSE rule #>> '{}' END
$$;
COMMENT ON FUNCTION defakto._rule_actions IS
    'What a rule asks for one row: actions separated by spaces, or NULL for the system.';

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
    CALL defakto._offer('system', format('SELECT ON %s', relation));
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
    CALL defakto._offer('let_in', format('%s ON %s', command, relation));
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
    by_policy   CONSTANT text := format('ROW WHEN (row_security_active(%L::regclass))', relation);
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
        CALL defakto._offer('system', format('%s ON %s', command, relation));
    END LOOP;

    -- Triggers fire in order of name.
    CALL defakto._trigger(relation, '1_fixed_columns', 'BEFORE UPDATE', 'ROW', '_check_fixed', argument);
    IF 'insert' = ANY (dml || system_dml) THEN
        CALL defakto._trigger(relation, '2_fill', concat('BEFORE INSERT', ' OR UPDATE OF ' || movable),
                              'ROW', '_fill', argument);
    END IF;
    IF 'update' = ANY (dml) THEN
        CALL defakto._trigger(relation, '3_column_rights', 'BEFORE UPDATE', by_policy,
                              '_check_columns', argument);
    END IF;
    IF 'insert' = ANY (dml) AND changes @? '$.* ? (@ == null)' THEN
        CALL defakto._trigger(relation, '3_system_columns', 'BEFORE INSERT', by_policy,
                              '_check_columns', argument);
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

-- The rules that guarded records have in common. The triggers take the table's declaration as
-- their argument. A resource "x" is in table "xs", and its children name it in "x_id".

CREATE FUNCTION defakto._changed_columns(before jsonb, after jsonb) RETURNS SETOF text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT key FROM jsonb_each(after) WHERE value <> coalesce(before -> key, 'null')
$$;
COMMENT ON FUNCTION defakto._changed_columns IS 'The columns in which two rows differ.';

CREATE FUNCTION defakto._check_fixed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    changes CONSTANT jsonb := TG_ARGV[0]::jsonb -> 'changes';
    fixed   text;
BEGIN
    SELECT c INTO fixed FROM defakto._changed_columns(to_jsonb(OLD), to_jsonb(NEW)) c
    WHERE NOT changes ? c;
    IF FOUND THEN
        RAISE check_violation USING
            MESSAGE = format('column "%s" of defakto.%s cannot be changed', fixed, TG_TABLE_NAME),
            DETAIL = coalesce('Only these can: ' || (SELECT string_agg(k, ', ' ORDER BY k)
                                                     FROM jsonb_object_keys(changes) k) || '.',
                              'None of its columns can.'),
            SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = fixed;
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_fixed IS 'Refuses, to anyone, a change of a fixed column.';

CREATE FUNCTION defakto._check_columns() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    after       CONSTANT jsonb := to_jsonb(NEW);
    changed     text;
    actions     text;
BEGIN
    FOR changed IN SELECT defakto._changed_columns(to_jsonb(OLD), after) LOOP
        CONTINUE WHEN NOT declaration -> 'changes' ? changed;
        actions := defakto._rule_actions(declaration -> 'changes' -> changed, after);
        IF actions IS NULL THEN
            PERFORM defakto._require_system(
                format('set column "%s" of defakto.%s', changed, TG_TABLE_NAME));
        ELSIF TG_OP = 'UPDATE' THEN
            PERFORM @extschema@.defakto_enforce(string_to_array(actions, ' '),
                (after ->> (declaration ->> 'organization'))::uuid,
                (after ->> (declaration ->> 'realm'))::uuid);
        END IF;
    END LOOP;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_columns IS
    'In a principal''s own DML, asks for the right to each column that it changes.';

CREATE FUNCTION defakto._refuse_hidden(resource text, id uuid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('permission denied for %s "%s"', replace(resource, '_', ' '), id),
        DETAIL = 'It does not exist in this organization, or is hidden.';
END
$$;
COMMENT ON FUNCTION defakto._refuse_hidden IS
    'Raises the one error for a record that is absent and for one that is hidden.';

CREATE FUNCTION defakto._find(resource text, id uuid, lock_clause text DEFAULT '') RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    record jsonb;
BEGIN
    -- A principal locks, and waits for, no row of another organization.
    EXECUTE format('SELECT to_jsonb(r) FROM defakto.%I r WHERE id = $1 AND ($2 OR %I = $3) %s',
                   resource || 's', CASE resource WHEN 'organization' THEN 'id' ELSE 'organization_id' END,
                   lock_clause)
    INTO record USING id, lock_clause = '' OR defakto._is_system(), @extschema@.defakto_organization();
    RETURN record || jsonb_build_object(resource || '_id', id);
END
$$;
COMMENT ON FUNCTION defakto._find IS
    'A record beneath row security, with its id also as <resource>_id, or NULL.';

CREATE FUNCTION defakto._may_on(resource text, id uuid, record jsonb, actions text, read text)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT uuid := (record ->> 'organization_id')::uuid;
    realm        CONSTANT uuid := (record ->> 'realm_id')::uuid;
BEGIN
    IF record IS NOT NULL AND defakto._may(actions, organization, realm) THEN
        RETURN true;
    END IF;
    -- With no member acting, the reason is the same whatever the record.
    IF NOT defakto._is_system() AND @extschema@.defakto_organization() IS NULL THEN
        PERFORM @extschema@.defakto_require(split_part(coalesce(actions, read), ' ', 1), NULL::uuid);
    END IF;
    IF record IS NULL OR NOT defakto._may(read, organization, realm) THEN
        PERFORM defakto._refuse_hidden(resource, id);
    END IF;
    RETURN false;
END
$$;
COMMENT ON FUNCTION defakto._may_on IS
    'Whether the caller has an action on a record. Raises 42501 if it may not even read the record.';

CREATE FUNCTION defakto._authorize(resource text, id uuid, record jsonb, actions text, read text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT defakto._may_on(resource, id, record, actions, read) THEN
        PERFORM @extschema@.defakto_enforce(string_to_array(actions, ' '),
            (record ->> 'organization_id')::uuid, (record ->> 'realm_id')::uuid);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._authorize IS
    'Asks for an action on a record. Only someone who may read it is told why they are refused.';

CREATE FUNCTION defakto._record(
    resource text, id uuid, action text, read text, organization text, locked boolean DEFAULT true)
RETURNS jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    record jsonb := defakto._find(resource, id);
    named  uuid;
BEGIN
    IF id IS NULL THEN
        PERFORM defakto._refuse_unknown(replace(resource, '_', ' '), NULL);
    END IF;
    IF organization IS NOT NULL THEN
        named := defakto._organization(organization);
        record := CASE WHEN (record ->> 'organization_id')::uuid = named THEN record END;
    END IF;
    PERFORM defakto._authorize(resource, id, record, action, read);

    IF locked THEN
        record := defakto._find(resource, id, 'FOR NO KEY UPDATE');
        PERFORM defakto._authorize(resource, id, record, action, read);
    END IF;
    RETURN record;
END
$$;
COMMENT ON FUNCTION defakto._record IS
    'The record that a function is to work on, once the caller is found to have the action on it.';

CREATE FUNCTION defakto._fill() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    given       CONSTANT jsonb := to_jsonb(NEW);
    inherited   jsonb := '{}'::jsonb;
    resource    text;
    id          uuid;
    parent      jsonb;
    permitted   boolean;
    key         text;
BEGIN
    FOR resource IN SELECT jsonb_array_elements_text(declaration -> 'parents') LOOP
        id := (given ->> (resource || '_id'))::uuid;
        CONTINUE WHEN id IS NULL OR inherited ? (resource || '_id')
            OR id::text = to_jsonb(OLD) ->> (resource || '_id');

        -- Locked now, or another parent could take its id before the foreign key is checked.
        parent := defakto._find(resource, id, 'FOR KEY SHARE');
        permitted := defakto._may_on(resource, id, parent,
            CASE TG_OP WHEN 'INSERT' THEN defakto._rule_actions(declaration -> 'create', given)
                       ELSE declaration ->> 'resource' || '.update' END,
            resource || '.read');
        IF declaration -> 'must_read' ? resource THEN
            PERFORM defakto._may_on(resource, id, parent, resource || '.read', resource || '.read');
        END IF;

        FOREACH key IN ARRAY '{organization_id, trust_domain_id, realm_id}'::text[] LOOP
            CONTINUE WHEN NOT (given ? key AND parent ? key);
            -- Whoever is not permitted gets the parent's values, and then the policy's denial.
            IF permitted AND coalesce(inherited ->> key, given ->> key, parent ->> key)
                             IS DISTINCT FROM parent ->> key THEN
                RAISE check_violation USING
                    MESSAGE = format('column "%s" disagrees with the %s', key, replace(resource, '_', ' ')),
                    HINT = 'Leave it out, and it is filled in.',
                    SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = key;
            END IF;
            inherited := inherited || jsonb_build_object(key, parent -> key);
        END LOOP;
    END LOOP;

    NEW := jsonb_populate_record(NEW, inherited);
    NEW.organization_id := coalesce(NEW.organization_id, @extschema@.defakto_organization());
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._fill IS
    'Fills a new row from its parents, or with the acting organization, and refuses what disagrees.';

CREATE FUNCTION defakto._refuse_in_use(problem text, function text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE foreign_key_violation USING
        MESSAGE = format('cannot delete %s', problem),
        HINT = format('Deactivate it first, or call defakto.%s() with force => true.', function);
END
$$;
COMMENT ON FUNCTION defakto._refuse_in_use IS 'Raises 23503 for a deletion that needs force.';

-- Its arguments are the table's resource and its parent's. An active row does go with its parent.
CREATE FUNCTION defakto._keep_active() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._find(TG_ARGV[1], (to_jsonb(OLD) ->> (TG_ARGV[1] || '_id'))::uuid) IS NOT NULL THEN
        PERFORM defakto._refuse_in_use('an active ' || replace(TG_ARGV[0], '_', ' '),
                                       'delete_' || TG_ARGV[0]);
    END IF;
    RETURN OLD;
END
$$;
COMMENT ON FUNCTION defakto._keep_active IS 'Refuses to delete an active key or version.';

CREATE FUNCTION defakto._delete_active(resource text, id uuid, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF force THEN
        EXECUTE format('UPDATE defakto.%I SET active = false WHERE id = $1', resource || 's') USING id;
    END IF;
    EXECUTE format('DELETE FROM defakto.%I WHERE id = $1', resource || 's') USING id;
END
$$;
COMMENT ON FUNCTION defakto._delete_active IS 'Deletes a key or version, with force an active one too.';

-- Two keys of the declaration are for this trigger alone:
--     "secret"    a column to leave out of the entry
--     "previous"  a function that gives, for a new row, the one that it supersedes
CREATE FUNCTION defakto._audit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    declaration CONSTANT jsonb := TG_ARGV[0]::jsonb;
    secret      CONSTANT text := coalesce(declaration ->> 'secret', '');
    after       CONSTANT jsonb := to_jsonb(NEW) - secret;
    before      jsonb := to_jsonb(OLD) - secret;
    record      CONSTANT jsonb := coalesce(after, before);
    actions     text[];
BEGIN
    IF TG_OP = 'UPDATE' THEN
        actions := ARRAY(
            SELECT DISTINCT coalesce(defakto._rule_actions(declaration -> 'changes' -> c, after),
                                     declaration ->> 'resource' || '.report')
            FROM defakto._changed_columns(before, after) c ORDER BY 1);
    ELSE
        actions := ARRAY[defakto._rule_actions(
            declaration -> CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE 'delete' END, record)];
    END IF;
    IF TG_OP = 'INSERT' AND declaration ? 'previous' THEN
        EXECUTE format('SELECT to_jsonb(p) FROM defakto.%I($1) p', declaration ->> 'previous')
        INTO before USING NEW;
    END IF;

    INSERT INTO defakto.audit_log (
        organization_id, realm_id, principal, db_role, action, target_table, target_id, target,
        before, after, read_action, realm_read_action)
    SELECT (record ->> (declaration ->> 'organization'))::uuid,
           (record ->> (declaration ->> 'realm'))::uuid,
           @extschema@.defakto_principal(), defakto._session_role(), split_part(a, ' ', 1),
           TG_TABLE_NAME, (record ->> 'id')::uuid, record ->> (declaration ->> 'label'),
           before, after,
           coalesce(defakto._rule_actions(declaration -> 'read', record), 'audit_log.read'),
           declaration ->> 'realm_read'
    FROM unnest(actions) a;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._audit IS
    'Writes an entry for a changed row, or one for each action if the change took several.';

-- The permission table.

CREATE TABLE defakto._actions (
    action       text COLLATE "C" PRIMARY KEY CHECK (defakto._well_formed('action name', action)),
    minimum_role text NOT NULL,
    realm_admin  boolean NOT NULL,
    basis        text NOT NULL CHECK (basis IN ('documented', 'reported', 'chosen', 'custom')),
    area         text,
    operation    text
);
COMMENT ON TABLE defakto._actions IS 'Actions as they were defined. Read defakto.actions.';
-- A publication can filter on basis, to leave out the built-in actions, only if it is in the identity.
ALTER TABLE defakto._actions REPLICA IDENTITY FULL;

INSERT INTO defakto._actions VALUES
    ('user.read', 'auditor', 'no', 'reported', 'Users and invitations', 'List users'),
    ('organization.read', 'auditor', 'no', 'chosen', 'Users and invitations', 'View organization settings'),
    ('organization.update', 'administrator', 'no', 'documented', 'Users and invitations', 'Update organization settings'),
    ('invitation.create', 'owner', 'no', 'documented', 'Users and invitations', 'Invite user'),
    ('invitation.renew', 'owner', 'no', 'chosen', 'Users and invitations', 'Renew or delete invitation'),
    ('invitation.delete', 'owner', 'no', 'chosen', 'Users and invitations', 'Renew or delete invitation'),
    ('invitation.read', 'owner', 'no', 'chosen', 'Users and invitations', 'List invitations'),
    ('user.change_role', 'owner', 'no', 'documented', 'Users and invitations', 'Change user role'),
    ('user.delete', 'owner', 'no', 'documented', 'Users and invitations', 'Delete user'),
    ('role.read', 'auditor', 'no', 'chosen', 'Role assignments', 'List roles'),
    ('role_assignment.read', 'auditor', 'no', 'chosen', 'Role assignments', 'List role assignments'),
    ('role_assignment.create', 'administrator', 'no', 'documented', 'Role assignments', 'Assign or remove role assignments; assign or remove realm roles'),
    ('role_assignment.delete', 'administrator', 'no', 'documented', 'Role assignments', 'Assign or remove role assignments; assign or remove realm roles'),
    ('role.create', 'administrator', 'no', 'chosen', 'Role assignments', 'Define custom roles (our addition)'),
    ('role.update', 'administrator', 'no', 'chosen', 'Role assignments', 'Define custom roles (our addition)'),
    ('role.delete', 'administrator', 'no', 'chosen', 'Role assignments', 'Define custom roles (our addition)'),
    ('service_account.describe', 'auditor', 'no', 'chosen', 'Service accounts', 'View service account info and keys'),
    ('service_account.read', 'auditor', 'no', 'chosen', 'Service accounts', 'List service accounts'),
    ('service_account.create', 'auditor', 'no', 'documented', 'Service accounts', 'Create service account'),
    ('service_account.manage_own', 'auditor', 'no', 'documented', 'Service accounts', 'Update or delete a service account one created'),
    ('service_account.update', 'administrator', 'no', 'reported', 'Service accounts', 'Update any service account'),
    ('service_account.delete', 'administrator', 'no', 'documented', 'Service accounts', 'Delete any service account'),
    ('trust_domain.read', 'auditor', 'no', 'documented', 'Trust domains', 'List trust domains'),
    ('trust_domain.describe', 'auditor', 'no', 'reported', 'Trust domains', 'View trust domain info and signing authority status'),
    ('trust_domain_key.read', 'auditor', 'no', 'reported', 'Trust domains', 'List trust domain keys'),
    ('trust_domain_key.create', 'manager', 'no', 'reported', 'Trust domains', 'Create, enable, disable or delete trust domain keys'),
    ('trust_domain_key.enable', 'manager', 'no', 'reported', 'Trust domains', 'Create, enable, disable or delete trust domain keys'),
    ('trust_domain_key.disable', 'manager', 'no', 'reported', 'Trust domains', 'Create, enable, disable or delete trust domain keys'),
    ('trust_domain_key.delete', 'manager', 'no', 'reported', 'Trust domains', 'Create, enable, disable or delete trust domain keys'),
    ('deployment.read', 'auditor', 'no', 'reported', 'Trust domains', 'List deployments'),
    ('key_set.prepare', 'manager', 'no', 'reported', 'Trust domains', 'Manage deployment key sets'),
    ('key_set.activate', 'manager', 'no', 'reported', 'Trust domains', 'Manage deployment key sets'),
    ('key_set.taint', 'manager', 'no', 'reported', 'Trust domains', 'Manage deployment key sets'),
    ('key_set.remove', 'manager', 'no', 'reported', 'Trust domains', 'Manage deployment key sets'),
    ('trust_domain.create', 'administrator', 'no', 'documented', 'Trust domains', 'Create, register or update trust domain'),
    ('trust_domain.register', 'administrator', 'no', 'reported', 'Trust domains', 'Create, register or update trust domain'),
    ('trust_domain.update', 'administrator', 'no', 'reported', 'Trust domains', 'Create, register or update trust domain'),
    ('trust_domain.delete', 'administrator', 'no', 'documented', 'Trust domains', 'Delete trust domain'),
    ('deployment.delete', 'administrator', 'no', 'chosen', 'Trust domains', 'Delete deployment'),
    ('cluster.read', 'auditor', 'yes', 'documented', 'Clusters', 'List or describe clusters'),
    ('cluster_version.read', 'auditor', 'yes', 'reported', 'Clusters', 'List cluster versions'),
    ('workload.read', 'auditor', 'yes', 'reported', 'Clusters', 'View workloads'),
    ('cluster.create', 'operator', 'yes', 'documented', 'Clusters', 'Create cluster'),
    ('cluster.update', 'operator', 'yes', 'documented', 'Clusters', 'Modify cluster'),
    ('cluster_version.create', 'operator', 'yes', 'reported', 'Clusters', 'Create, activate or deactivate cluster versions'),
    ('cluster_version.activate', 'operator', 'yes', 'reported', 'Clusters', 'Create, activate or deactivate cluster versions'),
    ('cluster_version.deactivate', 'operator', 'yes', 'reported', 'Clusters', 'Create, activate or deactivate cluster versions'),
    ('cluster.delete', 'operator', 'yes', 'documented', 'Clusters', 'Delete cluster or cluster version'),
    ('cluster_version.delete', 'operator', 'yes', 'documented', 'Clusters', 'Delete cluster or cluster version'),
    ('realm.read', 'auditor', 'yes', 'documented', 'Realms', 'List realms'),
    ('realm.create', 'administrator', 'no', 'documented', 'Realms', 'Create or delete realm'),
    ('realm.delete', 'administrator', 'no', 'documented', 'Realms', 'Create or delete realm'),
    ('federation_link.read', 'auditor', 'no', 'reported', 'Federation', 'List federation links'),
    ('federation_link.refresh', 'operator', 'no', 'reported', 'Federation', 'Refresh federation link'),
    ('federation_link.create', 'administrator', 'no', 'chosen', 'Federation', 'Create or delete federation link'),
    ('federation_link.delete', 'administrator', 'no', 'chosen', 'Federation', 'Create or delete federation link'),
    ('cicd_profile.read', 'auditor', 'no', 'chosen', 'CI/CD profiles', 'List profiles and links'),
    ('cicd_profile.create', 'operator', 'no', 'reported', 'CI/CD profiles', 'Create or delete profile'),
    ('cicd_profile.delete', 'operator', 'no', 'reported', 'CI/CD profiles', 'Create or delete profile'),
    ('cicd_profile.link', 'operator', 'no', 'reported', 'CI/CD profiles', 'Link or unlink profile'),
    ('cicd_profile.unlink', 'operator', 'no', 'reported', 'CI/CD profiles', 'Link or unlink profile'),
    ('unified_access.read', 'auditor', 'no', 'chosen', 'Developer identity', 'View unified access status'),
    ('developer_policy.read', 'auditor', 'no', 'chosen', 'Developer identity', 'List policies'),
    ('developer_policy.create', 'administrator', 'no', 'documented', 'Developer identity', 'Add, update or delete policy'),
    ('developer_policy.update', 'administrator', 'no', 'documented', 'Developer identity', 'Add, update or delete policy'),
    ('developer_policy.delete', 'administrator', 'no', 'documented', 'Developer identity', 'Add, update or delete policy'),
    ('developer_policy.enable', 'administrator', 'no', 'documented', 'Developer identity', 'Enable or disable policy'),
    ('developer_policy.disable', 'administrator', 'no', 'documented', 'Developer identity', 'Enable or disable policy'),
    ('oidc_config.read', 'administrator', 'no', 'documented', 'Developer identity', 'Manage OIDC configurations'),
    ('oidc_config.create', 'administrator', 'no', 'documented', 'Developer identity', 'Manage OIDC configurations'),
    ('oidc_config.update', 'administrator', 'no', 'documented', 'Developer identity', 'Manage OIDC configurations'),
    ('oidc_config.delete', 'administrator', 'no', 'documented', 'Developer identity', 'Manage OIDC configurations'),
    ('organization_config.read', 'auditor', 'no', 'reported', 'Managed config', 'View organization config'),
    ('trust_domain_config.read', 'auditor', 'no', 'reported', 'Managed config', 'View trust domain config'),
    ('deployment_config.read', 'auditor', 'no', 'reported', 'Managed config', 'View deployment config'),
    ('cluster_config.read', 'auditor', 'yes', 'reported', 'Managed config', 'View cluster config, history and versions'),
    ('config.diff', 'auditor', 'yes', 'reported', 'Managed config', 'Diff config versions'),
    ('cluster_config.update', 'operator', 'yes', 'reported', 'Managed config', 'Update cluster config'),
    ('organization_config.update', 'administrator', 'no', 'reported', 'Managed config', 'Update organization config'),
    ('trust_domain_config.update', 'administrator', 'no', 'reported', 'Managed config', 'Update trust domain config'),
    ('deployment_config.update', 'administrator', 'no', 'chosen', 'Managed config', 'Update deployment config'),
    ('audit_log.read', 'auditor', 'no', 'reported', 'Audit', 'Read the audit log (our addition)')
;

CREATE TABLE defakto._minimum_roles (
    action       text COLLATE "C" PRIMARY KEY,
    minimum_role text NOT NULL
);
COMMENT ON TABLE defakto._minimum_roles IS
    'Corrections by set_minimum_role, apart from the actions so that dumps and upgrades keep them.';

CALL defakto._guard('defakto._actions', 'action', organization => NULL, label => 'action',
    rules => '{"read": "role.read", "create": "action.define", "delete": "action.undefine"}',
    dumped => $$basis = 'custom'$$);
CALL defakto._signal_changes('defakto._actions');

CALL defakto._guard('defakto._minimum_roles', 'action', organization => NULL, label => 'action',
    rules => '{"read": "role.read", "create": "action.set_minimum_role", "delete": "action.undefine"}',
    changes => '{"minimum_role": "action.set_minimum_role"}');
CALL defakto._signal_changes('defakto._minimum_roles');

CREATE VIEW defakto.actions WITH (security_invoker) AS
SELECT a.action, coalesce(m.minimum_role, a.minimum_role) AS minimum_role, a.realm_admin, a.basis,
       a.area, a.operation, a.minimum_role AS default_minimum_role
FROM defakto._actions a LEFT JOIN defakto._minimum_roles m ON m.action = a.action;
COMMENT ON VIEW defakto.actions IS 'Every action, and the lowest organization role that has it.';
CALL defakto._offer('let_in', 'SELECT ON defakto.actions');

CREATE FUNCTION defakto._organization_roles() RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{auditor, operator, manager, administrator, owner}'::text[]
$$;
COMMENT ON FUNCTION defakto._organization_roles IS 'The built-in organization roles, lowest first.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._organization_roles');

CREATE VIEW defakto.permission_matrix WITH (security_invoker) AS
SELECT action, rank <= 1 AS auditor, rank <= 2 AS operator, rank <= 3 AS manager,
       rank <= 4 AS administrator, rank <= 5 AS owner, realm_admin, minimum_role, basis, area, operation
FROM defakto.actions, array_position(defakto._organization_roles(), minimum_role) AS rank;
COMMENT ON VIEW defakto.permission_matrix IS
    'The permission table, with a column for each built-in role.';
CALL defakto._offer('let_in', 'SELECT ON defakto.permission_matrix');

CREATE FUNCTION defakto._action(action text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_action_name' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._action IS 'The exact name of an action, or 22023 with the nearest ones.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._action');

CREATE FUNCTION defakto._minimum_role(role text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name FROM defakto._role_name(role) name
    WHERE defakto._one_of('organization role', name, defakto._organization_roles())
$$;
COMMENT ON FUNCTION defakto._minimum_role IS 'The exact name of a built-in organization role, or 22023.';

CREATE FUNCTION defakto.define_action(action text, minimum_role text, realm_admin boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name CONSTANT text := coalesce(defakto._fold(action), '');
BEGIN
    PERFORM defakto._require_superuser('define an action');
    IF realm_admin IS NULL THEN
        PERFORM defakto._refuse_unknown('realm_admin', NULL);
    END IF;
    INSERT INTO defakto._actions (action, minimum_role, realm_admin, basis)
    VALUES (name, defakto._minimum_role(minimum_role), realm_admin, 'custom')
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('action', name);
    END IF;
    PERFORM defakto._require_within('custom actions', count(*), 4000)
    FROM defakto._actions a WHERE a.basis = 'custom';
END
$$;
COMMENT ON FUNCTION defakto.define_action IS 'Adds an action, for all organizations. Superusers only.';

CREATE FUNCTION defakto.undefine_action(action text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact text;
BEGIN
    PERFORM defakto._require_superuser('undefine an action');
    exact := defakto._action(action);
    IF NOT EXISTS (SELECT FROM defakto._actions a WHERE a.action = exact AND a.basis = 'custom') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('action "%s" is built in', exact);
    END IF;

    -- A role that kept the name would get whatever is defined under it next.
    LOCK defakto.roles IN SHARE MODE;
    IF EXISTS (SELECT FROM defakto.roles r WHERE exact = ANY (r.actions))
       OR EXISTS (SELECT FROM pg_policies p, lower(concat(p.qual, p.with_check) COLLATE "C") clauses
                  WHERE strpos(clauses, '{' || exact || '}') + strpos(clauses, quote_literal(exact)) > 0) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('action "%s" is still in use', exact),
            HINT = 'Take it out of every custom role and policy first.';
    END IF;

    DELETE FROM defakto._actions a WHERE a.action = exact;
    DELETE FROM defakto._minimum_roles m WHERE m.action = exact;
END
$$;
COMMENT ON FUNCTION defakto.undefine_action IS
    'Removes a custom action that no role or policy uses. Superusers only.';

CREATE FUNCTION defakto.set_minimum_role(action text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_superuser('set a minimum role');
    INSERT INTO defakto._minimum_roles VALUES (defakto._action(action), defakto._minimum_role(role))
    ON CONFLICT ON CONSTRAINT _minimum_roles_pkey DO UPDATE SET minimum_role = excluded.minimum_role;
END
$$;
COMMENT ON FUNCTION defakto.set_minimum_role IS
    'Changes the lowest role that has an action, in all organizations. Superusers only.';

-- The audit log. It has no foreign key, so that entries outlive what they are about.

CREATE TABLE defakto.audit_log (
    id                uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    occurred_at       timestamptz NOT NULL DEFAULT clock_timestamp(),
    organization_id   uuid,
    realm_id          uuid,
    principal         text COLLATE "C",
    db_role           text COLLATE "C" NOT NULL,
    action            text COLLATE "C" NOT NULL,
    target_table      text COLLATE "C" NOT NULL,
    target_id         uuid,
    target            text COLLATE "C",
    before            jsonb,
    after             jsonb,
    read_action       text NOT NULL,
    realm_read_action text
);
CREATE INDEX audit_log_organization_idx ON defakto.audit_log (organization_id, occurred_at);
COMMENT ON TABLE defakto.audit_log IS 'Every committed change of access data and guarded records.';
COMMENT ON COLUMN defakto.audit_log.organization_id IS
    'NULL for a change to the whole database, which only the system sees.';
COMMENT ON COLUMN defakto.audit_log.principal IS 'Who was acting. NULL for the system.';
COMMENT ON COLUMN defakto.audit_log.read_action IS
    'What it takes, besides audit_log.read, to see the entry: the same as to see its record.';

CALL defakto._keep('defakto.audit_log');
CALL defakto._open('defakto.audit_log', 'select', '"audit_log.read"', 'organization_id', NULL,
    also => format('%s AND (realm_read_action IS NULL OR %s)',
        defakto._policy_call('defakto_permits', 'ARRAY[read_action]', 'organization_id', 'realm_id'),
        defakto._policy_call('defakto_permits', 'ARRAY[realm_read_action]', 'organization_id', 'realm_id')));

CREATE FUNCTION defakto.prune_audit_log(older_than interval, organization text DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    only_in uuid;
    pruned  bigint;
BEGIN
    PERFORM defakto._require_system('prune the audit log');
    IF (older_than >= interval '0') IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'older_than must not be null or negative';
    END IF;
    IF organization IS NOT NULL THEN
        only_in := defakto._organization(organization);
    END IF;

    DELETE FROM defakto.audit_log
    WHERE occurred_at < defakto._statement_start() - older_than
      AND (only_in IS NULL OR organization_id = only_in);
    GET DIAGNOSTICS pruned = ROW_COUNT;
    RETURN pruned;
END
$$;
COMMENT ON FUNCTION defakto.prune_audit_log IS
    'Deletes entries past an age, of all organizations or one, and counts them. The system only.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.prune_audit_log');

-- Letting database roles in. src/standing.c says why a grant is both a row and a privilege.

CREATE TYPE defakto.db_role;
CREATE FUNCTION defakto._db_role_in(cstring) RETURNS defakto.db_role
AS 'MODULE_PATHNAME', 'defakto_db_role_in' LANGUAGE c STABLE STRICT PARALLEL SAFE;
CREATE FUNCTION defakto._db_role_out(defakto.db_role) RETURNS cstring
AS 'MODULE_PATHNAME', 'defakto_db_role_out' LANGUAGE c STABLE STRICT PARALLEL SAFE;
CREATE TYPE defakto.db_role (INPUT = defakto._db_role_in, OUTPUT = defakto._db_role_out, LIKE = oid);
CREATE CAST (defakto.db_role AS oid) WITHOUT FUNCTION AS IMPLICIT;
CREATE CAST (oid AS defakto.db_role) WITHOUT FUNCTION AS ASSIGNMENT;
COMMENT ON TYPE defakto.db_role IS 'A database role: it follows a rename, and is dumped by name.';
COMMENT ON FUNCTION defakto._db_role_in IS 'Reads a role''s name. An unknown one is no role.';
COMMENT ON FUNCTION defakto._db_role_out IS 'Writes a role''s name. A dropped one is empty.';

CREATE FUNCTION defakto._is_let_in(db_role oid) RETURNS boolean
AS 'MODULE_PATHNAME', 'defakto_is_let_in' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._is_let_in IS 'Whether a role still has the privilege that its grant rests on.';
-- Dumps call it, whoever takes them.
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._is_let_in');

-- organization_id has no foreign key: a login stays confined when its organization is deleted.
CREATE TABLE defakto.db_roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    db_role         defakto.db_role NOT NULL,
    kind            text NOT NULL CHECK (kind IN ('gateway', 'login', 'system')),
    principal       text COLLATE "C",
    organization_id uuid,
    CHECK ((kind = 'login') = (principal IS NOT NULL))
);
CREATE UNIQUE INDEX db_roles_db_role_key ON defakto.db_roles (db_role) WHERE db_role <> 0::oid;
COMMENT ON TABLE defakto.db_roles IS 'The database roles that were let in. Only the system reads it.';

CALL defakto._guard('defakto.db_roles', 'db_role', organization => NULL, label => 'db_role',
    rules => '{"read": null, "create": "db_role.grant", "delete": "db_role.revoke"}',
    dumped => 'defakto._is_let_in(db_role)');
CALL defakto._signal_changes('defakto.db_roles');

CREATE FUNCTION defakto._set_privileges(db_role oid, kind text, granted boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format(CASE WHEN granted THEN 'GRANT %s TO %I' ELSE 'REVOKE %s FROM %I' END,
                      p.privilege, r.rolname)
        FROM defakto._privileges p, pg_roles r
        WHERE r.oid = db_role AND p.audience IN ('let_in', kind)
          -- Revoking from the superuser who owns the objects would only make their ACLs odd.
          AND (granted OR r.oid <> (SELECT nspowner FROM pg_namespace WHERE nspname = 'defakto'))
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._set_privileges IS 'Grants or revokes all that goes with a kind of access.';

-- A dump has the privileges too, but those of all roles on one object are restored together, and
-- are lost together if one role is missing. So they follow the row, in a restore as well.
CREATE FUNCTION defakto._follow_db_role() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_WHEN = 'BEFORE' THEN
        RETURN CASE WHEN NEW.db_role <> 0::oid THEN NEW END;
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM defakto._set_privileges(NEW.db_role, NEW.kind, granted => true);
    ELSE
        PERFORM defakto._set_privileges(OLD.db_role, OLD.kind, granted => false);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._follow_db_role IS
    'Keeps a role''s privileges in step with its row, and drops the row of a role that is missing.';
CALL defakto._trigger('defakto.db_roles', '4_skip_missing', 'BEFORE INSERT', 'ROW', '_follow_db_role',
                      always => true);
CALL defakto._trigger('defakto.db_roles', '4_privileges', 'AFTER INSERT OR DELETE', 'ROW',
                      '_follow_db_role', always => true);

CREATE FUNCTION defakto._db_role_named(name text) RETURNS pg_roles
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role pg_roles;
BEGIN
    PERFORM defakto._require_superuser('change a database role''s access');
    SELECT * INTO role FROM pg_roles WHERE rolname::text = name;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('database role', name);
    END IF;
    RETURN role;
END
$$;
COMMENT ON FUNCTION defakto._db_role_named IS 'For a superuser, the role of exactly this name, or 22023.';

CREATE FUNCTION defakto._let_in(
    role pg_roles, kind text, principal text DEFAULT NULL, organization uuid DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF kind <> 'system' AND (role.rolsuper OR role.rolbypassrls) THEN
        RAISE WARNING 'role "%" bypasses row security', role.rolname USING
            DETAIL = 'It will see every row, whoever is acting.',
            HINT = format('Run ALTER ROLE %I NOSUPERUSER NOBYPASSRLS.', role.rolname);
    END IF;
    DELETE FROM defakto.db_roles g
    WHERE g.db_role = role.oid OR NOT EXISTS (SELECT FROM pg_roles r WHERE r.oid = g.db_role);
    INSERT INTO defakto.db_roles (db_role, kind, principal, organization_id)
    VALUES (role.oid, kind, principal, organization);
END
$$;
COMMENT ON FUNCTION defakto._let_in IS 'Gives a role one kind of access, in place of any that it had.';

CREATE FUNCTION defakto.grant_gateway(db_role text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._let_in(defakto._db_role_named(db_role), 'gateway')
$$;
COMMENT ON FUNCTION defakto.grant_gateway IS
    'Lets a role and its members act for any principal. Superusers only.';

CREATE FUNCTION defakto.grant_login(db_role text, principal text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
    name_of_login CONSTANT text := coalesce(defakto._principal_name(principal), '');
BEGIN
    IF role.rolsuper THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('superuser "%s" cannot be a principal''s login', role.rolname),
            DETAIL = 'Row security does not apply to a superuser.';
    END IF;
    IF NOT EXISTS (SELECT FROM defakto.service_accounts s WHERE s.principal = name_of_login) THEN
        PERFORM defakto._well_formed('user name', name_of_login);
    END IF;
    PERFORM defakto._let_in(role, 'login', name_of_login,
                            CASE WHEN organization IS NOT NULL THEN defakto._organization(organization) END);
END
$$;
COMMENT ON FUNCTION defakto.grant_login IS
    'Makes a role one principal, in one organization if that is given. Superusers only.';

CREATE FUNCTION defakto.grant_system(db_role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
BEGIN
    IF NOT (role.rolbypassrls OR role.rolsuper) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('role "%s" does not have BYPASSRLS', role.rolname),
            DETAIL = 'Without it the system would see no rows.',
            HINT = format('Run ALTER ROLE %I BYPASSRLS.', role.rolname);
    END IF;
    PERFORM defakto._let_in(role, 'system');
END
$$;
COMMENT ON FUNCTION defakto.grant_system IS 'Makes a role with BYPASSRLS the system. Superusers only.';

CREATE FUNCTION defakto.revoke_access(db_role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role CONSTANT pg_roles := defakto._db_role_named(db_role);
BEGIN
    DELETE FROM defakto.db_roles g WHERE g.db_role = role.oid;
    IF NOT FOUND THEN
        RAISE NOTICE 'role "%" had no access of its own', role.rolname;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.revoke_access IS
    'Undoes grant_gateway, grant_login or grant_system. Superusers only.';

-- Organizations and their settings.

CREATE TABLE defakto.organizations (
    id                        uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name                      text COLLATE "C" NOT NULL
                              CHECK (defakto._well_formed('organization name', name)),
    display_name              text CHECK (defakto._well_formed('name', display_name)),
    support_access            boolean NOT NULL DEFAULT false,
    support_access_expires_at timestamptz,
    created_at                timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT organizations_name_key UNIQUE (name)
);
COMMENT ON TABLE defakto.organizations IS 'Organizations and their settings.';

CALL defakto._guard('defakto.organizations', 'organization', organization => 'id', dml => '{update}',
    changes => '{"display_name": "organization.update", "support_access": "organization.update",
                 "support_access_expires_at": "organization.update"}');
CALL defakto._signal_changes('defakto.organizations', 'id', 'name');

CREATE FUNCTION defakto._lock_organization(organization uuid) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT NULL::void FROM defakto.organizations WHERE id = organization FOR NO KEY UPDATE
$$;
COMMENT ON FUNCTION defakto._lock_organization IS
    'Puts changes of an organization''s Owners, or of its custom roles, one after another.';

CREATE FUNCTION defakto.create_organization(name text, owner text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting       CONSTANT text := @extschema@.defakto_principal();
    folded       CONSTANT text := coalesce(defakto._fold(name), '');
    organization uuid;
BEGIN
    IF acting IS NOT NULL AND acting IS DISTINCT FROM defakto._principal_name(owner) THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to create an organization for someone else',
            DETAIL = format('"%s" may name only itself as the Owner.', acting);
    END IF;
    PERFORM defakto._refuse_service_account_owner(defakto._principal_name(owner), 'owner');

    INSERT INTO defakto.organizations AS o (name) VALUES (folded)
    ON CONFLICT DO NOTHING RETURNING o.id INTO organization;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('organization', folded);
    END IF;

    INSERT INTO defakto.roles (organization_id, name, scope, builtin)
    SELECT organization, unnest(defakto._organization_roles()), 'organization', true
    UNION ALL SELECT organization, 'realm_admin', 'realm', true;
    PERFORM defakto._add_user(organization, owner, 'owner');
    RETURN organization;
END
$$;
COMMENT ON FUNCTION defakto.create_organization IS
    'Creates an organization with its first Owner. For the system, and roles granted EXECUTE.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.create_organization');

CREATE FUNCTION defakto.delete_organization(name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT uuid := defakto._organization(coalesce(name, ''), trusted => true);
BEGIN
    PERFORM FROM defakto.organizations o WHERE o.id = organization FOR UPDATE;
    IF defakto._lacks_role(organization, @extschema@.defakto_principal(), 'owner') IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to delete organization "%s"', defakto._fold(name)),
            DETAIL = format('"%s" is not its Owner.', @extschema@.defakto_principal());
    END IF;

    -- What keeps other records from being deleted goes first. The rest follows the organization.
    DELETE FROM defakto.clusters WHERE organization_id = organization;
    DELETE FROM defakto.trust_domains WHERE organization_id = organization;
    DELETE FROM defakto.organizations WHERE id = organization;
END
$$;
COMMENT ON FUNCTION defakto.delete_organization IS
    'Deletes an organization and all its records but the audit log. For the system, and roles granted EXECUTE.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.delete_organization');

CREATE FUNCTION defakto._my_organizations()
RETURNS TABLE (id uuid, name text, display_name text, role text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    acting CONSTANT text := @extschema@.defakto_principal();
BEGIN
    RETURN QUERY
    SELECT o.id, o.name, o.display_name, m.role
    FROM (SELECT u.organization_id, u.role FROM defakto.users u WHERE u.name = acting
          UNION ALL
          SELECT s.organization_id, s.role FROM defakto.service_accounts s WHERE s.principal = acting) m
    JOIN defakto.organizations o ON o.id = m.organization_id
    WHERE o.id = coalesce(defakto._bound_organization(), o.id);
END
$$;
COMMENT ON FUNCTION defakto._my_organizations IS 'The rows of defakto.my_organizations.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._my_organizations');

CREATE VIEW defakto.my_organizations WITH (security_invoker) AS
SELECT * FROM defakto._my_organizations();
COMMENT ON VIEW defakto.my_organizations IS
    'The organizations of the acting principal. It needs none of them to be named.';
CALL defakto._offer('let_in', 'SELECT ON defakto.my_organizations');

-- No escalation: nobody hands out, or takes control of, more than they hold. See src/escalation.c.

CREATE FUNCTION defakto._lacks_actions(organization uuid, holder text, actions text[]) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_lacks_actions' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_actions IS 'What the holder lacks of these actions, or NULL.';

CREATE FUNCTION defakto._lacks_role(
    organization uuid, holder text, role text, realm uuid DEFAULT NULL,
    for_service_account boolean DEFAULT false)
RETURNS text AS 'MODULE_PATHNAME', 'defakto_lacks_role' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_role IS 'What the holder lacks of all that a role gives, or NULL.';

CREATE FUNCTION defakto._lacks_principal(organization uuid, holder text, principal text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_lacks_principal' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._lacks_principal IS
    'What the holder lacks of all that a principal holds, or NULL.';

CREATE FUNCTION defakto._refuse_escalation(task text, lacking text) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('permission denied to %s', task),
        DETAIL = format('"%s" does not hold %s.', @extschema@.defakto_principal(), lacking),
        HINT = 'Nobody hands out, or takes control of, more than they hold.';
END
$$;
COMMENT ON FUNCTION defakto._refuse_escalation IS 'Raises 42501, unless nothing is lacking.';

CREATE FUNCTION defakto._is_service_account(principal text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(starts_with(principal, 'sa:'), false)
$$;
COMMENT ON FUNCTION defakto._is_service_account IS 'Whether a principal''s name is a service account''s.';

CREATE FUNCTION defakto._refuse_service_account_owner(principal text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF role = 'owner' AND defakto._is_service_account(principal) THEN
        RAISE check_violation USING MESSAGE = 'a service account cannot be an Owner';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._refuse_service_account_owner IS 'Raises 23514 if the two would go together.';

CREATE FUNCTION defakto._role_to_give(organization uuid, role text, principal text, realm uuid DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name CONSTANT text :=
        (defakto._role(organization, role, CASE WHEN realm IS NULL THEN 'organization' ELSE 'realm' END)).name;
BEGIN
    PERFORM defakto._refuse_service_account_owner(principal, name);
    PERFORM defakto._refuse_escalation(format('hand out role "%s"', name),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), name, realm,
                            defakto._is_service_account(principal)));
    RETURN name;
END
$$;
COMMENT ON FUNCTION defakto._role_to_give IS
    'The exact name of a role, once the caller is found to hold all that it would give the principal.';

CREATE FUNCTION defakto._require_control(organization uuid, principal text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._refuse_escalation(format('manage "%s"', principal),
        defakto._lacks_principal(organization, @extschema@.defakto_principal(), principal))
$$;
COMMENT ON FUNCTION defakto._require_control IS
    'Raises 42501 unless the caller holds all that the principal holds.';

-- Roles. Each organization has its own rows for the built-in ones, so that one foreign key serves
-- built-in and custom roles alike. What a built-in role may do is in the permission table.

CREATE TABLE defakto.roles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('role name', name)),
    scope           text NOT NULL CHECK (defakto._one_of('scope', scope, '{organization, realm}')),
    builtin         boolean NOT NULL DEFAULT false,
    actions         text[] NOT NULL DEFAULT '{}',
    inherits        text COLLATE "C",
    CONSTRAINT roles_name_key UNIQUE (organization_id, name)
);
COMMENT ON TABLE defakto.roles IS 'The built-in and custom roles of each organization.';
COMMENT ON COLUMN defakto.roles.actions IS
    'What a custom role adds to the one that it inherits. For built-in roles see defakto.permission_matrix.';

CALL defakto._guard('defakto.roles', 'role',
    changes => '{"actions": "role.update", "inherits": "role.update"}');
CALL defakto._signal_changes('defakto.roles', 'organization_id');

CREATE FUNCTION defakto._role(organization uuid, role text, scope text DEFAULT NULL)
RETURNS defakto.roles LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_role defakto.roles;
BEGIN
    SELECT * INTO found_role FROM defakto.roles r
    WHERE r.organization_id = organization AND r.name = defakto._role_name(role) FOR KEY SHARE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('role', role);
    END IF;
    IF found_role.scope <> scope THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('role "%s" has %s scope', found_role.name, found_role.scope),
            DETAIL = format('A role of %s scope is needed here.', scope);
    END IF;
    RETURN found_role;
END
$$;
COMMENT ON FUNCTION defakto._role IS 'A role, kept from being deleted, or 22023.';

CREATE FUNCTION defakto._role_actions(organization uuid, actions text[], scope text) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact CONSTANT text[] :=
        ARRAY(SELECT DISTINCT defakto._action(a) COLLATE "C" FROM unnest(actions) a ORDER BY 1);
    stray text;
BEGIN
    IF actions IS NULL THEN
        PERFORM defakto._refuse_unknown('actions', NULL);
    END IF;
    SELECT min(a.action) INTO stray FROM defakto._actions a
    WHERE scope = 'realm' AND a.action = ANY (exact) AND NOT a.realm_admin AND a.basis <> 'custom';
    IF stray IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('action "%s" does not apply to a realm', stray),
            HINT = 'A realm role can have custom actions, and those that a Realm Admin has.';
    END IF;
    PERFORM defakto._refuse_escalation('put these actions into a role',
        defakto._lacks_actions(organization, @extschema@.defakto_principal(), exact));
    RETURN exact;
END
$$;
COMMENT ON FUNCTION defakto._role_actions IS
    'The exact names of a custom role''s actions, once the caller is found to hold them.';

CREATE FUNCTION defakto._role_parent(organization uuid, inherits text, scope text) RETURNS text
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parent CONSTANT text := (defakto._role(organization, inherits, scope)).name;
BEGIN
    PERFORM defakto._refuse_escalation(format('inherit from role "%s"', parent),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), parent));
    -- A new row version, so that a delete_role whose snapshot misses the heir fails with 40001.
    UPDATE defakto.roles r SET inherits = r.inherits
    WHERE r.organization_id = organization AND r.name = parent AND NOT r.builtin;
    RETURN parent;
END
$$;
COMMENT ON FUNCTION defakto._role_parent IS
    'The exact name of a role to inherit from, once the caller is found to hold all of it.';

CREATE FUNCTION defakto._check_inheritance(organization uuid, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most   CONSTANT integer := 16;
    parent text := role;
    depth  integer := 0;
BEGIN
    -- The lock fails, above READ COMMITTED, on an ancestor that has changed since the snapshot.
    WHILE depth <= most LOOP
        SELECT r.inherits INTO parent FROM defakto.roles r
        WHERE r.organization_id = organization AND r.name = parent FOR SHARE;
        EXIT WHEN parent IS NULL;
        IF parent = role THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('role "%s" would inherit from itself', role);
        END IF;
        depth := depth + 1;
    END LOOP;

    PERFORM defakto._require_within('levels of inheritance', depth + (
        WITH RECURSIVE heirs (name, level) AS (
            SELECT role COLLATE "C", 0
            UNION ALL
            SELECT r.name, h.level + 1 FROM heirs h
            JOIN defakto.roles r ON r.organization_id = organization AND r.inherits = h.name
            WHERE h.level <= most)
        SELECT max(level) FROM heirs), most);
END
$$;
COMMENT ON FUNCTION defakto._check_inheritance IS 'Refuses a cycle of roles, or too long a chain.';

CREATE FUNCTION defakto.create_role(
    name text, actions text[], scope text DEFAULT 'organization', inherits text DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'role.create');
    role_name  CONSTANT text := coalesce(defakto._role_name(name), '');
    role_scope CONSTANT text := defakto._fold(scope);
    role_id    uuid;
BEGIN
    PERFORM defakto._one_of('scope', role_scope, '{organization, realm}');
    PERFORM defakto._lock_organization(org);
    INSERT INTO defakto.roles AS r (organization_id, name, scope, actions, inherits)
    VALUES (org, role_name, role_scope, defakto._role_actions(org, actions, role_scope),
            defakto._role_parent(org, inherits, role_scope))
    ON CONFLICT DO NOTHING RETURNING r.id INTO role_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('role', role_name);
    END IF;

    PERFORM defakto._check_inheritance(org, role_name);
    PERFORM defakto._require_within('custom roles in one organization', count(*), 1000)
    FROM defakto.roles r WHERE r.organization_id = org AND NOT r.builtin;
    RETURN role_id;
END
$$;
COMMENT ON FUNCTION defakto.create_role IS 'Defines a custom role. Needs role.create, and all that it gives.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.create_role');

CREATE FUNCTION defakto._custom_role(organization uuid, name text) RETURNS defakto.roles
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    role defakto.roles;
BEGIN
    PERFORM defakto._lock_organization(organization);
    role := defakto._role(organization, name);
    IF role.builtin THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied to change built-in role "%s"', role.name),
            HINT = 'Create a role that inherits from it.';
    END IF;
    PERFORM defakto._refuse_escalation(format('change role "%s"', role.name),
        defakto._lacks_role(organization, @extschema@.defakto_principal(), role.name));
    RETURN role;
END
$$;
COMMENT ON FUNCTION defakto._custom_role IS 'A custom role that the caller holds all of, to be changed.';

CREATE FUNCTION defakto.update_role(
    name text, actions text[] DEFAULT NULL, inherits text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org  CONSTANT uuid := defakto._organization(organization, 'role.update');
    role defakto.roles := defakto._custom_role(org, name);
BEGIN
    IF actions IS NOT NULL THEN
        role.actions := defakto._role_actions(org, actions, role.scope);
    END IF;
    IF inherits IS NOT NULL THEN
        role.inherits := defakto._role_parent(org, nullif(inherits, ''), role.scope);
    END IF;
    UPDATE defakto.roles r SET actions = role.actions, inherits = role.inherits WHERE r.id = role.id;
    PERFORM defakto._check_inheritance(org, role.name);
END
$$;
COMMENT ON FUNCTION defakto.update_role IS
    'Replaces a custom role''s actions or parent. NULL keeps either, and inherits => '''' removes the parent.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.update_role');

CREATE FUNCTION defakto.delete_role(name text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org  CONSTANT uuid := defakto._organization(organization, 'role.delete');
    gone CONSTANT defakto.roles := defakto._custom_role(org, name);
BEGIN
    -- What has expired does not keep a role in use.
    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.role = gone.name AND a.expires_at <= defakto._statement_start();
    DELETE FROM defakto.invitations i
    WHERE i.organization_id = org AND i.role = gone.name AND i.expires_at <= defakto._statement_start();
    DELETE FROM defakto.roles r WHERE r.id = gone.id;

    -- A key from the table to itself would make pg_dump warn of a cycle.
    IF EXISTS (SELECT FROM defakto.roles r WHERE r.organization_id = org AND r.inherits = gone.name) THEN
        RAISE foreign_key_violation;
    END IF;
EXCEPTION WHEN foreign_key_violation THEN
    RAISE foreign_key_violation USING
        MESSAGE = format('role "%s" is still in use', gone.name),
        DETAIL = 'A principal holds it, an invitation offers it, or another role inherits from it.';
END
$$;
COMMENT ON FUNCTION defakto.delete_role IS 'Deletes a custom role that is not in use. Needs role.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_role');

-- Users, and the rule that an organization always has an Owner.

CREATE TABLE defakto.users (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('user name', name)),
    role            text COLLATE "C" NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT users_name_key UNIQUE (name, organization_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX users_organization_name_idx ON defakto.users (organization_id, name);
CREATE INDEX users_role_idx ON defakto.users (organization_id, role);
COMMENT ON TABLE defakto.users IS 'The people in each organization, and their organization role.';

CALL defakto._guard('defakto.users', 'user', rules => '{"create": "user.add"}',
    changes => '{"role": "user.change_role"}');
CALL defakto._signal_changes('defakto.users', 'name');

-- The lock keeps the Owner who remains from being removed before we commit and, above READ
-- COMMITTED, fails on one who was removed after our snapshot.
CREATE FUNCTION defakto._require_owner(organization uuid, other_than uuid DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM defakto.users
    WHERE organization_id = organization AND role = 'owner' AND id IS DISTINCT FROM other_than
    LIMIT 1 FOR SHARE;
    IF NOT FOUND AND EXISTS (SELECT FROM defakto.organizations WHERE id = organization) THEN
        RAISE check_violation USING
            MESSAGE = 'an organization must have an Owner',
            HINT = 'Make another user an Owner first.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_owner IS 'Raises 23514 unless the organization has such an Owner.';

CREATE FUNCTION defakto._keep_owner() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_owner(OLD.organization_id);
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._keep_owner IS 'Holds even a superuser''s own DML to the rule.';
CALL defakto._trigger('defakto.users', '5_keep_owner', 'AFTER UPDATE OR DELETE',
    $$ROW WHEN (OLD.role = 'owner')$$, '_keep_owner');

CREATE FUNCTION defakto._add_user(organization uuid, name text, role text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact   CONSTANT text := coalesce(defakto._principal_name(name), '');
    user_id uuid;
BEGIN
    INSERT INTO defakto.users AS u (organization_id, name, role) VALUES (organization, exact, role)
    ON CONFLICT DO NOTHING RETURNING u.id INTO user_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('member', exact);
    END IF;
    RETURN user_id;
END
$$;
COMMENT ON FUNCTION defakto._add_user IS 'Adds a member, with no check of the caller.';

CREATE FUNCTION defakto.add_user(name text, role text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org uuid;
BEGIN
    IF @extschema@.defakto_principal() IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to add a user while a principal is acting',
            HINT = 'Principals use defakto.invite_user().';
    END IF;
    org := defakto._organization(organization, trusted => true);
    RETURN defakto._add_user(org, name, (defakto._role(org, role, 'organization')).name);
END
$$;
COMMENT ON FUNCTION defakto.add_user IS
    'Adds a user without an invitation. For the system, and roles granted EXECUTE.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.add_user');

-- The caller's control is checked before waiting for the locks, so that a refusal comes first, and
-- again after, since either of the two may have changed meanwhile.
CREATE FUNCTION defakto._user_to_change(organization uuid, principal text, new_role text) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target defakto.users;
BEGIN
    SELECT * INTO target FROM defakto.users
    WHERE organization_id = organization AND name = defakto._principal_name(principal);
    IF FOUND THEN
        PERFORM defakto._require_control(organization, target.name);
        IF target.role = 'owner' THEN
            PERFORM defakto._lock_organization(organization);
        END IF;
        SELECT * INTO target FROM defakto.users WHERE id = target.id FOR UPDATE;
    END IF;
    IF target.id IS NULL THEN
        PERFORM defakto._refuse_unknown('user', principal);
    END IF;

    IF target.role = 'owner' AND new_role IS DISTINCT FROM 'owner' THEN
        PERFORM defakto._require_owner(organization, other_than => target.id);
    END IF;
    PERFORM defakto._require_control(organization, target.name);
    RETURN target.id;
END
$$;
COMMENT ON FUNCTION defakto._user_to_change IS
    'Locks a user whom the caller may give this role or, with none, delete.';

CREATE FUNCTION defakto.set_role(principal text, role text, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org      uuid;
    account  defakto.service_accounts;
    new_role text;
    user_id  uuid;
BEGIN
    IF defakto._is_service_account(principal) THEN
        account := defakto._service_account_to_change(principal, organization, 'service_account.update');
        new_role := defakto._role_to_give(account.organization_id, role, account.principal);
        UPDATE defakto.service_accounts s SET role = new_role WHERE s.id = account.id;
    ELSE
        org := defakto._organization(organization, 'user.change_role');
        new_role := defakto._role_to_give(org, role, principal);
        user_id := defakto._user_to_change(org, principal, new_role);
        UPDATE defakto.users u SET role = new_role WHERE u.id = user_id;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.set_role IS
    'Changes an organization role. Needs user.change_role, or the right to manage the service account.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.set_role');

CREATE FUNCTION defakto.delete_user(name text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    user_id CONSTANT uuid :=
        defakto._user_to_change(defakto._organization(organization, 'user.delete'), name, NULL);
BEGIN
    -- An invitation that was still open would let them back in.
    DELETE FROM defakto.invitations i USING defakto.users u
    WHERE u.id = user_id AND i.organization_id = u.organization_id AND i.email = u.name;
    DELETE FROM defakto.users WHERE id = user_id;
END
$$;
COMMENT ON FUNCTION defakto.delete_user IS 'Removes a user, with their realm roles. Needs user.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_user');

-- Invitations. A code is shown once and stored hashed, in a table that no principal reads.

CREATE TABLE defakto.invitations (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    email           text COLLATE "C" NOT NULL CHECK (defakto._well_formed('email address', email)),
    role            text COLLATE "C" NOT NULL,
    created_by      text COLLATE "C",
    created_at      timestamptz NOT NULL DEFAULT now(),
    expires_at      timestamptz NOT NULL,
    UNIQUE (organization_id, email),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
COMMENT ON TABLE defakto.invitations IS 'Invitations that have not been accepted.';
COMMENT ON COLUMN defakto.invitations.created_by IS 'The principal who invited. NULL for the system.';

CALL defakto._guard('defakto.invitations', 'invitation', label => 'email',
    changes => '{"expires_at": "invitation.renew"}');

CREATE TABLE defakto._invitation_codes (
    id              uuid PRIMARY KEY,
    organization_id uuid NOT NULL,
    code_hash       bytea NOT NULL,
    FOREIGN KEY (organization_id, id) REFERENCES defakto.invitations (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX ON defakto._invitation_codes (code_hash);
COMMENT ON TABLE defakto._invitation_codes IS 'The SHA-256 of each invitation''s code.';
CALL defakto._keep('defakto._invitation_codes');

CREATE FUNCTION defakto._code_hash(code text) RETURNS bytea
LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT sha256(convert_to(code, getdatabaseencoding()))
$$;
COMMENT ON FUNCTION defakto._code_hash IS 'What is stored of a code. It is random, so needs no salt.';

CREATE FUNCTION defakto._invitation_expiry(ttl interval) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._is_duration('lifetime of an invitation', ttl, '366 days');
    RETURN defakto._statement_start() + ttl;
END
$$;
COMMENT ON FUNCTION defakto._invitation_expiry IS 'When an invitation made or renewed now expires.';

CREATE FUNCTION defakto._invitation_flaw(invitation defakto.invitations) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN invitation.expires_at <= defakto._statement_start() THEN 'It has expired.'
        WHEN coalesce(
            defakto._lacks_actions(invitation.organization_id, invitation.created_by, '{invitation.create}'),
            defakto._lacks_role(invitation.organization_id, invitation.created_by, invitation.role)
        ) IS NOT NULL THEN 'Whoever sent it could no longer issue it.' END
$$;
COMMENT ON FUNCTION defakto._invitation_flaw IS 'Why an invitation is void, or NULL if it is good.';

CREATE FUNCTION defakto.invite_user(
    email text, role text, ttl interval DEFAULT '24 hours', organization text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org           CONSTANT uuid := defakto._organization(organization, 'invitation.create');
    address       CONSTANT text := coalesce(defakto._principal_name(email), '');
    offered       CONSTANT text := defakto._role_to_give(org, role, NULL);
    -- 244 bits from the server's strong random source.
    code          CONSTANT text := replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
    invitation_id uuid;
BEGIN
    IF EXISTS (SELECT FROM defakto.users u WHERE u.organization_id = org AND u.name = address) THEN
        PERFORM defakto._refuse_duplicate('member', address);
    END IF;
    DELETE FROM defakto.invitations i
    WHERE i.organization_id = org AND i.email = address AND defakto._invitation_flaw(i) IS NOT NULL;

    INSERT INTO defakto.invitations AS i (organization_id, email, role, created_by, expires_at)
    VALUES (org, address, offered, @extschema@.defakto_principal(), defakto._invitation_expiry(ttl))
    ON CONFLICT DO NOTHING RETURNING i.id INTO invitation_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('invitation for', address);
    END IF;
    INSERT INTO defakto._invitation_codes VALUES (invitation_id, org, defakto._code_hash(code));
    RETURN code;
END
$$;
COMMENT ON FUNCTION defakto.invite_user IS
    'Invites an address, and returns the code, which cannot be read again. Needs invitation.create.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.invite_user');

CREATE FUNCTION defakto.accept_invitation(code text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation defakto.invitations;
    flaw       text;
BEGIN
    SELECT i.* INTO invitation
    FROM defakto._invitation_codes c
    JOIN defakto.invitations i ON i.id = c.id
    JOIN defakto.organizations o ON o.id = i.organization_id
    WHERE c.code_hash = defakto._code_hash(code) AND i.email = @extschema@.defakto_principal()
      AND o.id = coalesce(defakto._bound_organization(), o.id)
      AND (organization IS NULL OR defakto._fold(organization) IN (o.name, o.id::text))
    FOR UPDATE OF i;

    -- Only the invited address learns more of a code than that it does not work.
    flaw := CASE WHEN FOUND THEN defakto._invitation_flaw(invitation)
                 ELSE 'The code is unknown, was used, or was not sent to the acting principal.' END;
    IF flaw IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to accept this invitation', DETAIL = flaw;
    END IF;

    PERFORM defakto._add_user(invitation.organization_id, invitation.email, invitation.role);
    DELETE FROM defakto.invitations WHERE id = invitation.id;
    RETURN invitation.organization_id;
END
$$;
COMMENT ON FUNCTION defakto.accept_invitation IS
    'Makes the acting principal, who must be the invited address, a member. Returns the organization.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.accept_invitation');

CREATE FUNCTION defakto._invitation(organization uuid, address text) RETURNS defakto.invitations
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation defakto.invitations;
BEGIN
    SELECT * INTO invitation FROM defakto.invitations
    WHERE organization_id = organization AND email = defakto._principal_name(address) FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('invitation', address);
    END IF;
    RETURN invitation;
END
$$;
COMMENT ON FUNCTION defakto._invitation IS 'Locks the invitation for an address, or raises 22023.';

CREATE FUNCTION defakto.renew_invitation(
    email text, ttl interval DEFAULT '24 hours', organization text DEFAULT NULL)
RETURNS timestamptz LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'invitation.renew');
    invitation defakto.invitations := defakto._invitation(org, email);
BEGIN
    PERFORM defakto._role_to_give(org, invitation.role, NULL);
    invitation.expires_at := defakto._invitation_expiry(ttl);
    IF defakto._invitation_flaw(invitation) IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the invitation for "%s" is void', invitation.email),
            DETAIL = defakto._invitation_flaw(invitation), HINT = 'Invite the address again.';
    END IF;
    UPDATE defakto.invitations SET expires_at = invitation.expires_at WHERE id = invitation.id;
    RETURN invitation.expires_at;
END
$$;
COMMENT ON FUNCTION defakto.renew_invitation IS
    'Gives an invitation a new lifetime from now, with the same code. Needs invitation.renew.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.renew_invitation');

CREATE FUNCTION defakto.delete_invitation(email text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation CONSTANT defakto.invitations :=
        defakto._invitation(defakto._organization(organization, 'invitation.delete'), email);
BEGIN
    DELETE FROM defakto.invitations WHERE id = invitation.id;
END
$$;
COMMENT ON FUNCTION defakto.delete_invitation IS 'Withdraws an invitation. Needs invitation.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_invitation');

-- Service accounts and their keys.
--
-- The right to manage an account is service_account.update or .delete, or .manage_own for its
-- creator. To change its role, delete it, or give it a working key, one must also hold all it holds.

CREATE TABLE defakto.service_accounts (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('service account name', name)),
    principal       text COLLATE "C" NOT NULL,
    description     text CHECK (defakto._well_formed('description', description)),
    role            text COLLATE "C" NOT NULL CONSTRAINT service_accounts_never_owner CHECK (role <> 'owner'),
    created_by      text COLLATE "C",
    created_by_id   uuid,
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT service_accounts_name_key UNIQUE (organization_id, name),
    CONSTRAINT service_accounts_principal_key UNIQUE (principal, organization_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
COMMENT ON TABLE defakto.service_accounts IS 'Principals that are programs.';
COMMENT ON COLUMN defakto.service_accounts.created_by_id IS
    'The user who created it, and may be gone. A later user of the same name is not its creator.';

CALL defakto._guard('defakto.service_accounts', 'service_account', dml => '{update}',
    changes => '{"description": "service_account.update service_account.manage_own",
                 "role": "service_account.update"}');
CALL defakto._signal_changes('defakto.service_accounts', 'principal');

CREATE TABLE defakto.service_account_keys (
    id                 uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id    uuid NOT NULL,
    service_account_id uuid NOT NULL,
    public_key         text NOT NULL CHECK (defakto._well_formed('public key', public_key)),
    active             boolean NOT NULL DEFAULT true,
    created_at         timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, service_account_id)
        REFERENCES defakto.service_accounts (organization_id, id) ON DELETE CASCADE
);
CREATE UNIQUE INDEX service_account_keys_public_key_key
    ON defakto.service_account_keys (organization_id, service_account_id, defakto._key_bytes(public_key));
COMMENT ON TABLE defakto.service_account_keys IS 'The Ed25519 public keys of service accounts.';

CALL defakto._guard('defakto.service_account_keys', 'service_account_key',
    dml => '{insert, update, delete}', parents => '{service_account}',
    rules => '{"read": "service_account.describe",
               "create": "service_account.update service_account.manage_own",
               "delete": "service_account.update service_account.manage_own"}',
    changes => '{"active": "service_account.update service_account.manage_own"}');
CALL defakto._trigger('defakto.service_account_keys', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{service_account_key, service_account}');

CREATE FUNCTION defakto._acting_user() RETURNS uuid
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT id FROM defakto.users
    WHERE organization_id = @extschema@.defakto_organization() AND name = @extschema@.defakto_principal()
$$;
COMMENT ON FUNCTION defakto._acting_user IS 'The id of the acting user, or NULL.';

CREATE FUNCTION defakto._require_manager(created_by_id uuid, action text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (created_by_id = defakto._acting_user()
        AND defakto._may('service_account.manage_own', @extschema@.defakto_organization())) IS NOT TRUE THEN
        PERFORM @extschema@.defakto_require(action, NULL::uuid);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_manager IS
    'Asks for the action, or for service_account.manage_own from the account''s creator.';

CREATE FUNCTION defakto._check_account_update() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_manager(OLD.created_by_id, 'service_account.update');
    IF NEW.role IS DISTINCT FROM OLD.role THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to change a role with UPDATE', HINT = 'Call defakto.set_role().';
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_account_update IS
    'Lets plain DML change only the description, and only of an account that the caller manages.';
CALL defakto._trigger('defakto.service_accounts', '4_manager', 'BEFORE UPDATE',
    $$ROW WHEN (row_security_active('defakto.service_accounts'::regclass))$$, '_check_account_update');

CREATE FUNCTION defakto._check_key_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account_id CONSTANT uuid := coalesce(NEW.service_account_id, OLD.service_account_id);
    account    defakto.service_accounts;
BEGIN
    IF account_id IS NULL THEN
        RETURN NEW; -- for the column's NOT NULL to refuse
    END IF;
    SELECT * INTO account FROM defakto.service_accounts WHERE id = account_id FOR SHARE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_hidden('service_account', account_id);
    END IF;
    PERFORM defakto._require_manager(account.created_by_id, 'service_account.update');
    IF TG_OP = 'INSERT' OR NEW.active AND NOT OLD.active THEN
        PERFORM defakto._require_control(account.organization_id, account.principal);
    END IF;
    RETURN coalesce(NEW, OLD);
END
$$;
COMMENT ON FUNCTION defakto._check_key_change IS
    'Asks for the right to manage the account, and for all that it holds to add or enable a key.';
CALL defakto._trigger('defakto.service_account_keys', '4_manager', 'BEFORE INSERT OR UPDATE OR DELETE',
    $$ROW WHEN (row_security_active('defakto.service_account_keys'::regclass))$$, '_check_key_change');

CREATE FUNCTION defakto.create_service_account(name text, role text, organization text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org       CONSTANT uuid := defakto._organization(organization, 'service_account.create');
    bare      CONSTANT text := coalesce(name, '');
    full_name CONSTANT text :=
        (SELECT format('sa:%s/%s', o.name, bare) FROM defakto.organizations o WHERE o.id = org);
BEGIN
    INSERT INTO defakto.service_accounts (organization_id, name, principal, role, created_by, created_by_id)
    VALUES (org, bare, full_name, defakto._role_to_give(org, role, full_name),
            @extschema@.defakto_principal(), defakto._acting_user())
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('service account', bare);
    END IF;
    RETURN full_name;
END
$$;
COMMENT ON FUNCTION defakto.create_service_account IS
    'Creates a service account, and returns its principal name. Needs service_account.create.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.create_service_account');

CREATE FUNCTION defakto._service_account_to_change(spelling text, organization text, action text)
RETURNS defakto.service_accounts LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org     CONSTANT uuid := defakto._organization(organization);
    account defakto.service_accounts;
BEGIN
    SELECT * INTO account FROM defakto.service_accounts
    WHERE organization_id = org AND (name = spelling OR principal = spelling);
    -- Whoever may not list accounts gets the same answer whether or not this one exists.
    IF FOUND OR NOT defakto._may('service_account.read', org) THEN
        PERFORM defakto._require_manager(account.created_by_id, action);
    END IF;

    SELECT * INTO account FROM defakto.service_accounts WHERE id = account.id FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('service account', spelling);
    END IF;
    PERFORM defakto._require_control(org, account.principal);
    RETURN account;
END
$$;
COMMENT ON FUNCTION defakto._service_account_to_change IS
    'Locks an account, by its bare or principal name, that the caller manages and holds all of.';

CREATE FUNCTION defakto.delete_service_account(
    name text, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account CONSTANT defakto.service_accounts :=
        defakto._service_account_to_change(name, organization, 'service_account.delete');
BEGIN
    IF force IS NOT TRUE AND EXISTS (
        SELECT FROM defakto.service_account_keys
        WHERE organization_id = account.organization_id AND service_account_id = account.id AND active) THEN
        PERFORM defakto._refuse_in_use('a service account that has an active key', 'delete_service_account');
    END IF;
    DELETE FROM defakto.service_accounts WHERE id = account.id;
END
$$;
COMMENT ON FUNCTION defakto.delete_service_account IS
    'Deletes a service account, with force one that has an active key. Needs the right to manage it.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_service_account');

CREATE FUNCTION defakto.delete_service_account_key(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key CONSTANT jsonb := defakto._record('service_account_key', id,
        'service_account.update service_account.manage_own', 'service_account.describe', organization);
BEGIN
    PERFORM defakto._require_manager(
        (defakto._find('service_account', (key ->> 'service_account_id')::uuid) ->> 'created_by_id')::uuid,
        'service_account.update');
    PERFORM defakto._delete_active('service_account_key', id, force);
END
$$;
COMMENT ON FUNCTION defakto.delete_service_account_key IS
    'Deletes a key, with force an active one. Needs the right to manage its account.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_service_account_key');

-- Trust domains. A hosted one is created, and a self-hosted one registered.

CREATE TABLE defakto.trust_domains (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('trust domain name', name)),
    description     text CHECK (defakto._well_formed('description', description)),
    self_hosted     boolean NOT NULL DEFAULT false,
    jwt_issuer      text CHECK (defakto._well_formed('URL', jwt_issuer)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT trust_domains_name_key UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.trust_domains IS 'SPIFFE trust domains.';

CALL defakto._guard('defakto.trust_domains', 'trust_domain', dml => '{insert, update, delete}',
    rules => '{"create": {"self_hosted": {"false": "trust_domain.create", "true": "trust_domain.register"}}}',
    changes => '{"description": "trust_domain.update", "jwt_issuer": "trust_domain.update"}');
CALL defakto._signal_changes('defakto.trust_domains', 'organization_id');

-- The name of a realm has that of its trust domain in it, so whoever reads one may ask for this.
CREATE FUNCTION defakto.trust_domain_id(name text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org       CONSTANT uuid := defakto._organization(organization);
    wanted    CONSTANT text := defakto._fold(name);
    domain_id uuid;
BEGIN
    SELECT d.id INTO domain_id FROM defakto.trust_domains d
    WHERE d.organization_id = org AND d.name = wanted
      AND (defakto._may('trust_domain.read', org)
           OR EXISTS (SELECT FROM defakto.realms r
                      WHERE r.organization_id = org AND r.trust_domain_id = d.id
                        AND r.id = ANY (@extschema@.defakto_realms('realm.read'::text))));
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('trust domain', wanted);
    END IF;
    RETURN domain_id;
END
$$;
COMMENT ON FUNCTION defakto.trust_domain_id IS 'The id of a trust domain, or 22023.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.trust_domain_id');

-- Realms, and the roles that principals hold in them.

CREATE TABLE defakto.realms (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('realm name', name)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT realms_name_key UNIQUE (organization_id, name, trust_domain_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.realms IS 'Groups of clusters in a trust domain, which can be delegated.';

CALL defakto._guard('defakto.realms', 'realm', realm => 'id', parents => '{trust_domain}',
    dml => '{insert, delete}', system_dml => '{update}');
CALL defakto._signal_changes('defakto.realms', 'id', 'organization_id');

CREATE FUNCTION defakto._realm(organization uuid, realm text) RETURNS uuid
AS 'MODULE_PATHNAME', 'defakto_visible_realm' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._realm IS 'The id of a realm that the caller may see, or 22023.';

CREATE FUNCTION defakto.realm_id(realm text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE sql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._realm(defakto._organization(organization), realm)
$$;
COMMENT ON FUNCTION defakto.realm_id IS 'The id of a realm, by "trust-domain/realm" or bare name, or 22023.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.realm_id');

CREATE TABLE defakto.realm_role_assignments (
    id                 uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id    uuid NOT NULL,
    principal          text COLLATE "C" NOT NULL,
    realm_id           uuid NOT NULL,
    role               text COLLATE "C" NOT NULL,
    expires_at         timestamptz,
    user_id            uuid,
    service_account_id uuid,
    ordinal            bigint NOT NULL DEFAULT 1,
    created_at         timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT realm_role_assignments_principal_key UNIQUE (organization_id, principal, realm_id, role),
    CONSTRAINT realm_role_assignments_one_member CHECK (num_nonnulls(user_id, service_account_id) = 1),
    FOREIGN KEY (organization_id, realm_id) REFERENCES defakto.realms (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name),
    FOREIGN KEY (organization_id, user_id) REFERENCES defakto.users (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, service_account_id)
        REFERENCES defakto.service_accounts (organization_id, id) ON DELETE CASCADE
);
-- Partial only so that no look-up of one assignment takes it for as good as the key.
CREATE INDEX ON defakto.realm_role_assignments (organization_id, principal, ordinal) WHERE ordinal > 0;
CREATE INDEX ON defakto.realm_role_assignments (realm_id);
CREATE INDEX ON defakto.realm_role_assignments (user_id) WHERE user_id IS NOT NULL;
CREATE INDEX ON defakto.realm_role_assignments (service_account_id) WHERE service_account_id IS NOT NULL;
COMMENT ON TABLE defakto.realm_role_assignments IS
    'Who holds which role in which realm. A row past expires_at gives nothing.';
COMMENT ON COLUMN defakto.realm_role_assignments.ordinal IS
    'Numbers a principal''s assignments in the order that they were made, with gaps.';

CALL defakto._guard('defakto.realm_role_assignments', 'role_assignment', label => 'principal',
    realm => 'realm_id', realm_read => 'realm.read');
CALL defakto._signal_changes('defakto.realm_role_assignments', 'principal');

CREATE FUNCTION defakto.assign_realm_role(
    principal text, realm text, role text DEFAULT 'realm_admin', expires_at timestamptz DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'role_assignment.create');
    holder     CONSTANT text := defakto._principal_name(principal);
    place      CONSTANT uuid := defakto._realm(org, realm);
    given      CONSTANT text := defakto._role_to_give(org, role, holder, place);
    as_user    CONSTANT uuid :=
        (SELECT u.id FROM defakto.users u WHERE u.organization_id = org AND u.name = holder);
    as_account CONSTANT uuid :=
        (SELECT s.id FROM defakto.service_accounts s WHERE s.organization_id = org AND s.principal = holder);
    most       CONSTANT integer := 20000;
    number     CONSTANT bigint := 1 + coalesce((
        SELECT a.ordinal FROM defakto.realm_role_assignments a
        WHERE a.organization_id = org AND a.principal = holder AND a.ordinal > 0
        ORDER BY a.ordinal DESC LIMIT 1), 0);
BEGIN
    IF coalesce(as_user, as_account) IS NULL THEN
        PERFORM defakto._refuse_unknown('principal', principal);
    END IF;
    IF expires_at <= defakto._statement_start() THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'expires_at is not in the future', HINT = 'Pass NULL for a role that does not expire.';
    END IF;

    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.principal = holder AND a.realm_id = place AND a.role = given
      AND a.expires_at <= defakto._statement_start();
    INSERT INTO defakto.realm_role_assignments (
        organization_id, principal, realm_id, role, expires_at, user_id, service_account_id, ordinal)
    VALUES (org, holder, place, given, nullif(expires_at, 'infinity'), as_user, as_account, number)
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE unique_violation USING
            MESSAGE = format('"%s" already has role "%s" in realm "%s"', holder, given, realm),
            HINT = 'To change its expiry, remove it and assign it again in one transaction.';
    END IF;

    -- Counting on every call would make it quadratic to give one principal many realms.
    IF number > most THEN
        PERFORM defakto._require_within('realm roles for one principal', count(*), most)
        FROM defakto.realm_role_assignments a WHERE a.organization_id = org AND a.principal = holder;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.assign_realm_role IS
    'Gives a member a role in a realm, for good or until a time. Needs role_assignment.create.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.assign_realm_role');

CREATE FUNCTION defakto.remove_realm_role(
    principal text, realm text, role text DEFAULT 'realm_admin', organization text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org    CONSTANT uuid := defakto._organization(organization, 'role_assignment.delete');
    holder CONSTANT text := defakto._principal_name(principal);
    place  CONSTANT uuid := defakto._realm(org, realm);
    taken  CONSTANT text := (defakto._role(org, role, 'realm')).name;
BEGIN
    DELETE FROM defakto.realm_role_assignments a
    WHERE a.organization_id = org AND a.principal = holder AND a.realm_id = place AND a.role = taken;
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('"%s" does not have role "%s" in realm "%s"', holder, taken, defakto._fold(realm));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.remove_realm_role IS 'Takes a realm role away. Needs role_assignment.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.remove_realm_role');

-- Clusters, their versions and their workloads: what a Realm Admin looks after.

CREATE TABLE defakto.clusters (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    realm_id        uuid,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    description     text CHECK (defakto._well_formed('description', description)),
    platform        text NOT NULL DEFAULT 'k8s' CHECK (defakto._one_of('platform', platform,
                        '{k8s, istio, eks, eks-istio, linux, serverless}')),
    created_at      timestamptz NOT NULL DEFAULT now(),
    -- In this order the key also serves a list by name.
    CONSTRAINT clusters_name_key UNIQUE (organization_id, name, trust_domain_id),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id) REFERENCES defakto.trust_domains (organization_id, id),
    FOREIGN KEY (organization_id, realm_id) REFERENCES defakto.realms (organization_id, id)
);
CREATE INDEX clusters_realm_idx ON defakto.clusters (organization_id, realm_id);
COMMENT ON TABLE defakto.clusters IS 'Clusters, each in a trust domain and perhaps in one of its realms.';

CALL defakto._guard('defakto.clusters', 'cluster', realm => 'realm_id',
    parents => '{realm, trust_domain}', dml => '{insert, update, delete}',
    changes => '{"name": "cluster.update", "description": "cluster.update", "platform": "cluster.update"}');

CREATE TABLE defakto.cluster_versions (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    public_key      text CHECK (defakto._well_formed('public key', public_key)),
    path_template   text CHECK (defakto._well_formed('path template', path_template)),
    active          boolean NOT NULL DEFAULT true,
    created_at      timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX cluster_versions_cluster_idx ON defakto.cluster_versions (cluster_id);
CREATE INDEX cluster_versions_realm_idx ON defakto.cluster_versions (organization_id, realm_id);
COMMENT ON TABLE defakto.cluster_versions IS 'The versions of each cluster. Several may be active.';

CALL defakto._guard('defakto.cluster_versions', 'cluster_version', realm => 'realm_id',
    parents => '{cluster}', dml => '{insert, update, delete}',
    changes => '{"active": {"active": {"true": "cluster_version.activate",
                                       "false": "cluster_version.deactivate"}}}');
CALL defakto._trigger('defakto.cluster_versions', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{cluster_version, cluster}');

CREATE FUNCTION defakto.delete_cluster_version(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('cluster_version', id, 'cluster_version.delete', 'cluster_version.read',
                           organization);
    SELECT defakto._delete_active('cluster_version', id, force);
$$;
COMMENT ON FUNCTION defakto.delete_cluster_version IS
    'Deletes a version, with force an active one. Needs cluster_version.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_cluster_version');

CREATE TABLE defakto.workloads (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    spiffe_id       text COLLATE "C" NOT NULL CHECK (defakto._well_formed('SPIFFE ID', spiffe_id)),
    type            text NOT NULL DEFAULT 'x509' CHECK (defakto._one_of('workload type', type, '{x509, jwt}')),
    last_issued_at  timestamptz NOT NULL DEFAULT now(),
    expires_at      timestamptz,
    UNIQUE (organization_id, cluster_id, spiffe_id, type),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX workloads_realm_idx ON defakto.workloads (organization_id, realm_id);
COMMENT ON TABLE defakto.workloads IS 'Workloads as the system observes them. Not audited.';

CALL defakto._guard('defakto.workloads', 'workload', realm => 'realm_id', parents => '{cluster}',
    system_dml => '{insert, update, delete}', audit => NULL,
    rules => '{"create": null, "delete": null}', changes => '{"last_issued_at": null, "expires_at": null}');

-- Deployments of a trust domain, and the keys that authenticate them.

CREATE TABLE defakto.deployments (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    last_sync_at    timestamptz,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, name),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.deployments IS 'Deployments. The first key that names one creates it.';

CALL defakto._guard('defakto.deployments', 'deployment', dml => '{delete}', system_dml => '{update}',
    rules => '{"create": "trust_domain_key.create"}', changes => '{"last_sync_at": null}');

CREATE TABLE defakto.trust_domain_keys (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    deployment      text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', deployment)),
    public_key      text NOT NULL CHECK (defakto._well_formed('public key', public_key)),
    active          boolean NOT NULL DEFAULT true,
    created_at      timestamptz NOT NULL DEFAULT now(),
    FOREIGN KEY (organization_id, trust_domain_id, deployment)
        REFERENCES defakto.deployments (organization_id, trust_domain_id, name) ON DELETE CASCADE
);
CREATE UNIQUE INDEX trust_domain_keys_public_key_key
    ON defakto.trust_domain_keys (organization_id, trust_domain_id, deployment, defakto._key_bytes(public_key));
COMMENT ON TABLE defakto.trust_domain_keys IS 'The Ed25519 public keys that authenticate deployments.';

CALL defakto._guard('defakto.trust_domain_keys', 'trust_domain_key', label => 'deployment',
    parents => '{trust_domain}', dml => '{insert, update, delete}',
    changes => '{"active": {"active": {"true": "trust_domain_key.enable",
                                       "false": "trust_domain_key.disable"}}}');
CALL defakto._trigger('defakto.trust_domain_keys', '5_keep_active', 'BEFORE DELETE',
    'ROW WHEN (OLD.active)', '_keep_active', '{trust_domain_key, trust_domain}');

CREATE FUNCTION defakto._create_deployment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO defakto.deployments (organization_id, trust_domain_id, name)
    VALUES (NEW.organization_id, NEW.trust_domain_id, NEW.deployment) ON CONFLICT DO NOTHING;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._create_deployment IS 'Creates the deployment that a new key names.';
-- AFTER, so that a key that ON CONFLICT skips creates none. By its name it precedes the foreign key.
CALL defakto._trigger('defakto.trust_domain_keys', '4_create_deployment', 'AFTER INSERT',
    'ROW', '_create_deployment');

CREATE FUNCTION defakto._keep_deployment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM defakto.trust_domain_keys k
               JOIN defakto.trust_domains d ON d.id = k.trust_domain_id
               WHERE k.organization_id = OLD.organization_id AND k.trust_domain_id = OLD.trust_domain_id
                 AND k.deployment = OLD.name AND k.active) THEN
        PERFORM defakto._refuse_in_use('a deployment that has an active key', 'delete_deployment');
    END IF;
    RETURN OLD;
END
$$;
COMMENT ON FUNCTION defakto._keep_deployment IS
    'Refuses to delete a deployment with an active key, other than with its trust domain.';
CALL defakto._trigger('defakto.deployments', '5_keep_active', 'BEFORE DELETE', 'ROW', '_keep_deployment');

CREATE FUNCTION defakto.delete_trust_domain_key(
    id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('trust_domain_key', id, 'trust_domain_key.delete', 'trust_domain_key.read',
                           organization);
    SELECT defakto._delete_active('trust_domain_key', id, force);
$$;
COMMENT ON FUNCTION defakto.delete_trust_domain_key IS
    'Deletes a key, with force an active one. Needs trust_domain_key.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_trust_domain_key');

CREATE FUNCTION defakto.delete_deployment(id uuid, force boolean DEFAULT false, organization text DEFAULT NULL)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('deployment', id, 'deployment.delete', 'deployment.read', organization);
    UPDATE defakto.trust_domain_keys k SET active = false FROM defakto.deployments d
    WHERE force AND k.active AND d.id = delete_deployment.id
      AND (k.organization_id, k.trust_domain_id, k.deployment) = (d.organization_id, d.trust_domain_id, d.name);
    DELETE FROM defakto.deployments d WHERE d.id = delete_deployment.id;
$$;
COMMENT ON FUNCTION defakto.delete_deployment IS
    'Deletes a deployment, with force one that has active keys. Needs deployment.delete.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.delete_deployment');

-- Key sets: prepared <-> active, prepared -> tainted -> removed. The active set changes only by
-- another taking its place, so once a deployment has had one it always has one.

CREATE TABLE defakto.key_sets (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    deployment_id   uuid NOT NULL,
    state           text NOT NULL DEFAULT 'prepared' CHECK (state IN ('prepared', 'active', 'tainted')),
    issued_at       timestamptz NOT NULL,
    expires_at      timestamptz NOT NULL,
    FOREIGN KEY (organization_id, deployment_id)
        REFERENCES defakto.deployments (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX key_sets_deployment_idx ON defakto.key_sets (organization_id, deployment_id);
CREATE UNIQUE INDEX key_sets_one_active ON defakto.key_sets (organization_id, deployment_id)
    WHERE state = 'active';
COMMENT ON TABLE defakto.key_sets IS 'The signing key sets of each deployment, by state. It holds no keys.';

CALL defakto._guard('defakto.key_sets', 'key_set',
    rules => '{"read": "trust_domain.describe", "create": "key_set.prepare", "delete": "key_set.remove"}',
    changes => '{"state": {"state": {"active": "key_set.activate", "prepared": "key_set.activate",
                                     "tainted": "key_set.taint"}}}');

CREATE VIEW defakto.signing_authority_status WITH (security_invoker) AS
SELECT organization_id, trust_domain_id, deployment_id,
       (array_agg(id) FILTER (WHERE state = 'active'))[1] AS active_key_set_id,
       min(expires_at) FILTER (WHERE state = 'active') AS active_expires_at,
       count(*) FILTER (WHERE state = 'prepared') AS prepared,
       count(*) FILTER (WHERE state = 'tainted') AS tainted
FROM defakto.key_sets GROUP BY organization_id, trust_domain_id, deployment_id;
COMMENT ON VIEW defakto.signing_authority_status IS
    'For each deployment that has key sets, the active one and the number of the others.';
CALL defakto._offer('let_in', 'SELECT ON defakto.signing_authority_status');

CREATE FUNCTION defakto.prepare_key_set(
    deployment_id uuid, ttl interval DEFAULT '90 days', organization text DEFAULT NULL)
RETURNS uuid LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('deployment', deployment_id, 'key_set.prepare', 'deployment.read', organization);
    SELECT defakto._is_duration('lifetime of a key set', ttl, '30 years');
    INSERT INTO defakto.key_sets (organization_id, trust_domain_id, deployment_id, issued_at, expires_at)
    SELECT d.organization_id, d.trust_domain_id, d.id, issued, issued + ttl
    FROM defakto.deployments d, defakto._statement_start() issued WHERE d.id = deployment_id
    RETURNING id;
$$;
COMMENT ON FUNCTION defakto.prepare_key_set IS 'Records a new, prepared key set. Needs key_set.prepare.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.prepare_key_set');

-- The deployment is locked before the set, so that steps on its sets come one after another.
CREATE FUNCTION defakto._key_set_in_state(key_set uuid, step text, needed text, organization text)
RETURNS defakto.key_sets LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    action CONSTANT text := 'key_set.' || step;
    target defakto.key_sets;
BEGIN
    target := jsonb_populate_record(target,
        defakto._record('key_set', key_set, action, 'trust_domain.describe', organization, locked => false));
    PERFORM defakto._find('deployment', target.deployment_id, 'FOR NO KEY UPDATE');
    target := jsonb_populate_record(target,
        defakto._record('key_set', key_set, action, 'trust_domain.describe', organization));

    IF target.state <> needed THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('cannot %s a key set that is %s', step, target.state),
            DETAIL = format('It must be %s.', needed),
            HINT = 'The order is: prepare a set, activate it, taint the one before, remove that.';
    END IF;
    RETURN target;
END
$$;
COMMENT ON FUNCTION defakto._key_set_in_state IS 'Locks a key set that is ready for a step, or raises 55000.';

CREATE FUNCTION defakto.activate_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target CONSTANT defakto.key_sets := defakto._key_set_in_state(id, 'activate', 'prepared', organization);
BEGIN
    IF target.expires_at <= defakto._statement_start() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'cannot activate a key set that has expired', HINT = 'Prepare a new one.';
    END IF;
    UPDATE defakto.key_sets k SET state = 'prepared'
    WHERE k.organization_id = target.organization_id AND k.deployment_id = target.deployment_id
      AND k.state = 'active';
    UPDATE defakto.key_sets k SET state = 'active' WHERE k.id = target.id;
EXCEPTION WHEN unique_violation THEN
    -- Only a snapshot from before the deployment's first activation misses the active set.
    RAISE serialization_failure USING
        MESSAGE = 'could not serialize access due to a concurrent activation of a key set';
END
$$;
COMMENT ON FUNCTION defakto.activate_key_set IS
    'Activates a prepared key set, and returns the active one to prepared. Needs key_set.activate.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.activate_key_set');

CREATE FUNCTION defakto.taint_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._key_set_in_state(id, 'taint', 'prepared', organization);
    UPDATE defakto.key_sets k SET state = 'tainted' WHERE k.id = taint_key_set.id;
$$;
COMMENT ON FUNCTION defakto.taint_key_set IS 'Marks a prepared key set as tainted. Needs key_set.taint.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.taint_key_set');

CREATE FUNCTION defakto.remove_key_set(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._key_set_in_state(id, 'remove', 'tainted', organization);
    DELETE FROM defakto.key_sets k WHERE k.id = remove_key_set.id;
$$;
COMMENT ON FUNCTION defakto.remove_key_set IS 'Removes a tainted key set. Needs key_set.remove.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.remove_key_set');

-- Federation links. The application polls them, as the system, and records the outcome.

CREATE TABLE defakto.federation_links (
    id                   uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id      uuid NOT NULL,
    trust_domain_id      uuid NOT NULL,
    foreign_trust_domain text COLLATE "C" NOT NULL
                         CHECK (defakto._well_formed('trust domain name', foreign_trust_domain)),
    bundle_url           text NOT NULL CHECK (defakto._well_formed('URL', bundle_url)),
    next_poll_at         timestamptz NOT NULL DEFAULT now(),
    last_poll_at         timestamptz,
    last_poll_error      text,
    created_at           timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, foreign_trust_domain),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.federation_links IS 'Which foreign trust domains each trust domain trusts.';

CALL defakto._guard('defakto.federation_links', 'federation_link', label => 'foreign_trust_domain',
    parents => '{trust_domain}', dml => '{insert, delete}', system_dml => '{update}',
    changes => '{"next_poll_at": "federation_link.refresh", "last_poll_at": null, "last_poll_error": null}');

CREATE FUNCTION defakto._refuse_self_federation() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM defakto.trust_domains
               WHERE id = NEW.trust_domain_id AND name = NEW.foreign_trust_domain) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('trust domain "%s" cannot federate with itself', NEW.foreign_trust_domain);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._refuse_self_federation IS 'Refuses a link from a trust domain to itself.';
CALL defakto._trigger('defakto.federation_links', '5_foreign', 'AFTER INSERT', 'ROW', '_refuse_self_federation');

CREATE FUNCTION defakto.refresh_federation_link(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('federation_link', id, 'federation_link.refresh', 'federation_link.read',
                           organization);
    UPDATE defakto.federation_links l SET next_poll_at = least(l.next_poll_at, defakto._statement_start())
    WHERE l.id = refresh_federation_link.id;
$$;
COMMENT ON FUNCTION defakto.refresh_federation_link IS
    'Brings a link''s next poll forward to now. Needs federation_link.refresh.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.refresh_federation_link');

-- CI/CD profiles, and their links to clusters.

CREATE TABLE defakto.cicd_profiles (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    issuer_url      text NOT NULL CHECK (defakto._well_formed('URL', issuer_url)),
    jwks_url        text CHECK (defakto._well_formed('URL', jwks_url)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.cicd_profiles IS 'Issuers of CI/CD tokens. A profile never changes.';

CALL defakto._guard('defakto.cicd_profiles', 'cicd_profile', dml => '{insert, delete}');

CREATE TABLE defakto.cicd_links (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    realm_id        uuid,
    cluster_id      uuid NOT NULL,
    cicd_profile_id uuid NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, cluster_id, cicd_profile_id),
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, cicd_profile_id) REFERENCES defakto.cicd_profiles (organization_id, id)
);
CREATE INDEX cicd_links_profile_idx ON defakto.cicd_links (cicd_profile_id);
COMMENT ON TABLE defakto.cicd_links IS 'Which clusters accept which CI/CD profiles.';

CALL defakto._guard('defakto.cicd_links', 'cicd_link', realm => 'realm_id', realm_read => 'cluster.read',
    parents => '{cluster, cicd_profile}', must_read => '{cluster, cicd_profile}', dml => '{insert, delete}',
    rules => '{"read": "cicd_profile.read", "create": "cicd_profile.link", "delete": "cicd_profile.unlink"}');

-- OIDC configurations. A secret is written to oidc_configs.secret, and moved from there to a table
-- that only the system reads. Column privileges would do too, but would break SELECT * and ORMs.

CREATE TABLE defakto.oidc_configs (
    id                uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id   uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name              text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    issuer_url        text NOT NULL CHECK (defakto._well_formed('URL', issuer_url)),
    client_id         text NOT NULL CHECK (defakto._well_formed('client id', client_id)),
    auth_method       text NOT NULL DEFAULT 'client_secret_basic'
                      CHECK (defakto._one_of('authentication method', auth_method,
                          '{client_secret_basic, client_secret_post, private_key_jwt}')),
    secret            text,
    secret_updated_at timestamptz,
    created_at        timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.oidc_configs IS 'Identity providers for developer identity policies.';
COMMENT ON COLUMN defakto.oidc_configs.secret IS
    'The client secret or private key. It can be written, and reads as NULL.';

CALL defakto._guard('defakto.oidc_configs', 'oidc_config', dml => '{insert, update, delete}',
    audit => '{"secret": "secret"}',
    changes => '{"issuer_url": "oidc_config.update", "client_id": "oidc_config.update",
                 "auth_method": "oidc_config.update", "secret": "oidc_config.update",
                 "secret_updated_at": "oidc_config.update"}');

CREATE TABLE defakto.oidc_secrets (
    id              uuid PRIMARY KEY,
    organization_id uuid NOT NULL,
    secret          text NOT NULL,
    FOREIGN KEY (organization_id, id) REFERENCES defakto.oidc_configs (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.oidc_secrets IS
    'The secret of each OIDC configuration, under the same id. Only the system reads it.';
CALL defakto._keep('defakto.oidc_secrets');

CREATE FUNCTION defakto._check_oidc_secret() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    missing CONSTANT text := (
        SELECT min(attname::text) FROM pg_attribute
        WHERE attrelid = TG_RELID AND attnum > 0 AND attnotnull AND to_jsonb(NEW) -> attname::text = 'null');
BEGIN
    -- The server's own error would print the row, secret and all.
    IF missing IS NOT NULL AND NOT row_security_active(TG_RELID) THEN
        RAISE not_null_violation USING
            MESSAGE = format('null value in column "%s" of defakto.oidc_configs', missing), COLUMN = missing;
    END IF;
    IF NEW.secret IS NULL AND (TG_OP = 'INSERT'
        OR (NEW.auth_method = 'private_key_jwt') <> (OLD.auth_method = 'private_key_jwt')) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('authentication method "%s" needs a secret', NEW.auth_method),
            HINT = 'Write the client secret, or for private_key_jwt the private key, to column "secret".';
    END IF;
    IF octet_length(NEW.secret) NOT BETWEEN 1 AND 16384 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a secret must have from 1 to 16384 bytes';
    END IF;
    IF NEW.auth_method = 'private_key_jwt' AND NEW.secret !~
        '^[[:space:]]*-----BEGIN [A-Z ]*PRIVATE KEY-----.+-----END [A-Z ]*PRIVATE KEY-----[[:space:]]*$' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'invalid private key', HINT = 'Give it in PEM.';
    END IF;
    NEW.secret_updated_at := CASE WHEN NEW.secret IS NULL THEN OLD.secret_updated_at
                                  ELSE clock_timestamp() END;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION defakto._check_oidc_secret IS
    'Checks a secret, and notes the time, which is how the audit log shows that it changed.';
CALL defakto._trigger('defakto.oidc_configs', '5_check_secret', 'BEFORE INSERT OR UPDATE',
    'ROW', '_check_oidc_secret');

CREATE FUNCTION defakto._move_oidc_secret() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO defakto.oidc_secrets VALUES (NEW.id, NEW.organization_id, NEW.secret)
    ON CONFLICT (id) DO UPDATE SET secret = excluded.secret;
    UPDATE defakto.oidc_configs SET secret = NULL WHERE id = NEW.id;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._move_oidc_secret IS 'Moves a secret out of reach before the statement ends.';
CALL defakto._trigger('defakto.oidc_configs', '5_move_secret', 'AFTER INSERT OR UPDATE',
    'ROW WHEN (NEW.secret IS NOT NULL)', '_move_oidc_secret');

-- Developer identity policies, and the unified access status that follows from them.

CREATE FUNCTION defakto._are_claim_filters(filters jsonb) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF jsonb_typeof(filters) <> 'array' OR octet_length(filters::text) > 65536 OR EXISTS (
        SELECT FROM jsonb_array_elements(CASE jsonb_typeof(filters) WHEN 'array' THEN filters END) f
        WHERE (f = jsonb_build_object('key', f ->> 'key', 'operator', f ->> 'operator', 'value', f ->> 'value')
               AND f ->> 'key' <> '' AND f ->> 'value' IS NOT NULL
               AND f ->> 'operator' IN ('equal', 'not_equal')) IS NOT TRUE) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'invalid claim filters',
            HINT = 'Give an array, of at most 64 kB, of {"key": "...", "operator": "equal" or "not_equal", '
                   '"value": "..."}.';
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._are_claim_filters IS 'For CHECK: true for well-formed filters, else 22023.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._are_claim_filters');

CREATE TABLE defakto.developer_policies (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    oidc_config_id  uuid NOT NULL,
    claim_filters   jsonb NOT NULL DEFAULT '[]' CHECK (defakto._are_claim_filters(claim_filters)),
    path_template   text NOT NULL CHECK (defakto._well_formed('path template', path_template)),
    svid_ttl        interval NOT NULL DEFAULT '1 hour'
                    CHECK (defakto._is_duration('SVID lifetime', svid_ttl, '366 days')),
    enabled         boolean NOT NULL DEFAULT false,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, name),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, oidc_config_id) REFERENCES defakto.oidc_configs (organization_id, id)
);
CREATE UNIQUE INDEX developer_policies_one_enabled
    ON defakto.developer_policies (organization_id, trust_domain_id) WHERE enabled;
COMMENT ON TABLE defakto.developer_policies IS
    'Which developers get which identity. At most one is enabled in a trust domain.';

CALL defakto._guard('defakto.developer_policies', 'developer_policy',
    parents => '{trust_domain, oidc_config}', must_read => '{oidc_config}', dml => '{insert, update, delete}',
    changes => '{"oidc_config_id": "developer_policy.update", "claim_filters": "developer_policy.update",
                 "path_template": "developer_policy.update", "svid_ttl": "developer_policy.update",
                 "enabled": {"enabled": {"true": "developer_policy.enable",
                                         "false": "developer_policy.disable"}}}');

CREATE FUNCTION defakto._check_enabled_policy() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        PERFORM @extschema@.defakto_require('developer_policy.enable'::text, NULL::uuid);
    ELSIF EXISTS (SELECT FROM defakto.trust_domains WHERE id = OLD.trust_domain_id) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('cannot delete developer policy "%s" while it is enabled', OLD.name),
            HINT = 'Disable it first.';
    END IF;
    RETURN coalesce(NEW, OLD);
END
$$;
COMMENT ON FUNCTION defakto._check_enabled_policy IS
    'To create an enabled policy is to enable it, and one goes only with its trust domain.';
CALL defakto._trigger('defakto.developer_policies', '5_create_enabled', 'BEFORE INSERT',
    'ROW WHEN (NEW.enabled)', '_check_enabled_policy');
CALL defakto._trigger('defakto.developer_policies', '5_keep_enabled', 'BEFORE DELETE',
    'ROW WHEN (OLD.enabled)', '_check_enabled_policy');

CREATE FUNCTION defakto._unified_access_status()
RETURNS TABLE (organization_id uuid, trust_domain_id uuid, enabled boolean, policy_id uuid, policy text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT d.organization_id, d.id, p.id IS NOT NULL, p.id, p.name
    FROM (SELECT * FROM defakto.trust_domains WHERE defakto._is_system()
          UNION ALL
          SELECT * FROM defakto.trust_domains
          WHERE organization_id = @extschema@.defakto_scope_all('{unified_access.read}'::text[])) d
    LEFT JOIN defakto.developer_policies p
        ON p.organization_id = d.organization_id AND p.trust_domain_id = d.id AND p.enabled
$$;
COMMENT ON FUNCTION defakto._unified_access_status IS 'The rows of defakto.unified_access_status.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto._unified_access_status');

CREATE VIEW defakto.unified_access_status WITH (security_invoker) AS
SELECT * FROM defakto._unified_access_status();
COMMENT ON VIEW defakto.unified_access_status IS
    'For each trust domain, the developer policy that is enabled. Needs unified_access.read.';
CALL defakto._offer('let_in', 'SELECT ON defakto.unified_access_status');

-- Managed config: immutable versions of named sections, at four levels. A function names a config
-- by its level and the id of its target, which for the organization may be NULL.

CREATE TABLE defakto.config_versions (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    level           text NOT NULL CHECK (level IN ('organization', 'trust_domain', 'deployment', 'cluster')),
    target_id       uuid NOT NULL,
    version         integer NOT NULL CHECK (version > 0),
    sections        jsonb NOT NULL,
    created_by      text COLLATE "C",
    created_at      timestamptz NOT NULL DEFAULT now(),
    realm_id        uuid,
    trust_domain_id uuid,
    deployment_id   uuid,
    cluster_id      uuid,
    UNIQUE (organization_id, target_id, level, version),
    CHECK (target_id = coalesce(cluster_id, deployment_id, trust_domain_id, organization_id)),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, deployment_id)
        REFERENCES defakto.deployments (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, cluster_id)
        REFERENCES defakto.clusters (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX ON defakto.config_versions (cluster_id) WHERE cluster_id IS NOT NULL;
COMMENT ON TABLE defakto.config_versions IS 'Every version of every managed config, each one whole.';

CREATE FUNCTION defakto._previous_config(current defakto.config_versions)
RETURNS SETOF defakto.config_versions LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto.config_versions
    WHERE (organization_id, target_id, level, version)
        = (current.organization_id, current.target_id, current.level, current.version - 1)
$$;
COMMENT ON FUNCTION defakto._previous_config IS 'The version before, for the audit log.';

CALL defakto._guard('defakto.config_versions', 'config', realm => 'realm_id', label => 'level',
    audit => '{"previous": "_previous_config"}',
    rules => '{"read": {"level": {"organization": "organization_config.read",
                                  "trust_domain": "trust_domain_config.read",
                                  "deployment": "deployment_config.read",
                                  "cluster": "cluster_config.read"}},
               "create": {"level": {"organization": "organization_config.update",
                                    "trust_domain": "trust_domain_config.update",
                                    "deployment": "deployment_config.update",
                                    "cluster": "cluster_config.update"}}}');

CREATE FUNCTION defakto._config(level text, target uuid, verb text, organization text)
RETURNS defakto.config_versions LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config defakto.config_versions;
    record jsonb;
BEGIN
    config.level := defakto._fold(level);
    PERFORM defakto._one_of('config level', config.level, '{organization, trust_domain, deployment, cluster}');
    config.target_id := CASE WHEN target IS NULL AND config.level = 'organization'
                             THEN defakto._organization(organization) ELSE target END;
    record := defakto._record(config.level, config.target_id, format('%s_config.%s', config.level, verb),
                              config.level || '.read', organization, locked => verb = 'update');

    config.organization_id := (record ->> 'organization_id')::uuid;
    config.realm_id := (record ->> 'realm_id')::uuid;
    config.trust_domain_id := CASE config.level WHEN 'trust_domain' THEN config.target_id END;
    config.deployment_id := (record ->> 'deployment_id')::uuid;
    config.cluster_id := (record ->> 'cluster_id')::uuid;
    RETURN config;
END
$$;
COMMENT ON FUNCTION defakto._config IS
    'The columns that place a config, once the caller is found to have the right to read or update it.';

CREATE FUNCTION defakto._config_version(
    config defakto.config_versions, wanted integer, OUT version integer, OUT sections jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT v.version, v.sections INTO version, sections FROM defakto.config_versions v
    WHERE (v.organization_id, v.target_id, v.level) = (config.organization_id, config.target_id, config.level)
      AND v.version <= coalesce(wanted, 2147483647)
    ORDER BY v.version DESC LIMIT 1;
    version := coalesce(version, 0);
    sections := coalesce(sections, '{}');
    IF version <> wanted THEN
        PERFORM defakto._refuse_unknown('config version', wanted::text);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._config_version IS 'One version, or for NULL the latest. Version 0 is empty.';

CREATE FUNCTION defakto._check_sections(sections jsonb) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    section record;
BEGIN
    IF jsonb_typeof(sections) IS DISTINCT FROM 'object' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'config sections must be a JSON object', HINT = 'Write them as {"name": value, ...}.';
    END IF;
    PERFORM defakto._require_within('bytes in one config', octet_length(sections::text), 1048576);
    FOR section IN SELECT * FROM jsonb_each(sections) LOOP
        PERFORM defakto._well_formed('section name', section.key);
        IF section.value = 'null' THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('config section "%s" is null', section.key),
                HINT = 'To remove a section, give the others with prune => true.';
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._check_sections IS 'Refuses a malformed or oversized config.';

CREATE FUNCTION defakto.update_config(
    level text, target uuid, sections jsonb, prune boolean DEFAULT false,
    expected_version integer DEFAULT NULL, organization text DEFAULT NULL)
RETURNS integer LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config defakto.config_versions := defakto._config(level, target, 'update', organization);
    latest record;
BEGIN
    PERFORM defakto._check_sections(sections);
    SELECT * INTO latest FROM defakto._config_version(config, NULL);
    IF expected_version <> latest.version THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('config version %s is stale', expected_version),
            DETAIL = format('The latest version is %s.', latest.version),
            HINT = 'Read the config again, and repeat the update.';
    END IF;

    config.sections := CASE WHEN prune THEN sections ELSE latest.sections || sections END;
    IF config.sections = latest.sections THEN
        RETURN latest.version;
    END IF;
    PERFORM defakto._check_sections(config.sections);

    config.id := gen_random_uuid();
    config.version := latest.version + 1;
    config.created_by := @extschema@.defakto_principal();
    config.created_at := defakto._statement_start();
    -- The target is locked, so only an old snapshot can conflict, and this makes that a 40001.
    INSERT INTO defakto.config_versions VALUES (config.*) ON CONFLICT DO NOTHING;
    RETURN config.version;
END
$$;
COMMENT ON FUNCTION defakto.update_config IS
    'Replaces the sections given, and with prune drops the rest. Returns the version that results.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.update_config');

CREATE FUNCTION defakto.get_config(
    level text, target uuid DEFAULT NULL, version integer DEFAULT NULL, organization text DEFAULT NULL)
RETURNS jsonb LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT sections
    FROM defakto._config_version(defakto._config(level, target, 'read', organization), get_config.version)
$$;
COMMENT ON FUNCTION defakto.get_config IS 'The sections of one version, by default the latest.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.get_config');

CREATE FUNCTION defakto.config_history(level text, target uuid DEFAULT NULL, organization text DEFAULT NULL)
RETURNS TABLE (version integer, created_at timestamptz, created_by text, sections jsonb)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config CONSTANT defakto.config_versions := defakto._config(level, target, 'read', organization);
BEGIN
    RETURN QUERY
    SELECT v.version, v.created_at, v.created_by, v.sections FROM defakto.config_versions v
    WHERE (v.organization_id, v.target_id, v.level) = (config.organization_id, config.target_id, config.level)
    ORDER BY v.version;
END
$$;
COMMENT ON FUNCTION defakto.config_history IS 'Every version of a config, oldest first.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.config_history');

CREATE FUNCTION defakto.diff_config(
    level text, target uuid, from_version integer, to_version integer DEFAULT NULL,
    organization text DEFAULT NULL)
RETURNS TABLE (section text, change text, before jsonb, after jsonb)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config CONSTANT defakto.config_versions := defakto._config(level, target, 'read', organization);
BEGIN
    PERFORM @extschema@.defakto_require('config.diff'::text, config.realm_id);
    IF from_version IS NULL THEN
        PERFORM defakto._refuse_unknown('from_version', NULL);
    END IF;
    RETURN QUERY
    SELECT key, CASE WHEN a.value IS NULL THEN 'added' WHEN b.value IS NULL THEN 'removed' ELSE 'changed' END,
           a.value, b.value
    FROM jsonb_each((defakto._config_version(config, from_version)).sections) a
    FULL JOIN jsonb_each((defakto._config_version(config, to_version)).sections) b USING (key)
    WHERE a.value IS DISTINCT FROM b.value
    ORDER BY key COLLATE "C";
END
$$;
COMMENT ON FUNCTION defakto.diff_config IS
    'The sections added, removed or changed between two versions. Needs config.diff as well.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.diff_config');

-- Asking why, and who. These come from the same decision as the policies: see src/review.c.

CREATE FUNCTION defakto.explain(
    principal text, action text, realm text DEFAULT NULL, organization text DEFAULT NULL,
    OUT allowed boolean, OUT reason text)
AS 'MODULE_PATHNAME', 'defakto_explain' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.explain IS 'The answer of defakto_can, with the grant that allows or what is missing.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.explain');

CREATE FUNCTION defakto.who_can(action text, realm text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS TABLE (principal text, via text)
AS 'MODULE_PATHNAME', 'defakto_who_can' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.who_can IS 'Each principal who may do an action, and the roles that allow it.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.who_can');

CREATE FUNCTION defakto.permissions(principal text, organization text DEFAULT NULL)
RETURNS TABLE (action text, realm text, via text)
AS 'MODULE_PATHNAME', 'defakto_permissions' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.permissions IS
    'All that a principal may do, and by which roles. A NULL realm is the whole organization.';
CALL defakto._offer('let_in', 'EXECUTE ON FUNCTION defakto.permissions');

-- Protecting the user's own tables. These functions run as their caller, the table's owner.
--
-- A protected table is one that has the policies, and nothing else records it. So protection
-- follows the table through renames and dumps, and goes when it is dropped.

CREATE FUNCTION defakto._family(relation regclass) RETURNS TABLE (member regclass, depth integer)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE family (member, depth) AS (
        SELECT relation, 0
        UNION
        SELECT i.inhrelid::regclass, f.depth + 1 FROM family f JOIN pg_inherits i ON i.inhparent = f.member)
    SELECT member, max(depth) FROM family GROUP BY member ORDER BY 2, 1
$$;
COMMENT ON FUNCTION defakto._family IS 'A table, then its partitions or heirs, parents first.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._family');

-- Without the trigger nothing tells a move from another update, so every update needs both actions.
CREATE FUNCTION defakto._protection_policies(
    resource text, organization_column name, realm_column name, use_triggers boolean)
RETURNS TABLE (command text, name text, action text, using_clause text, check_clause text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.command, 'defakto_' || c.command, resource || '.' || c.verb, p.using_clause, p.check_clause
    FROM (VALUES ('select', 'read'), ('insert', 'create'), ('update', 'update'), ('delete', 'delete'))
             c (command, verb),
         defakto._policy_clauses(
             c.command, format('%L::text[]', ARRAY[resource || '.' || c.verb]),
             quote_ident(organization_column), quote_ident(realm_column),
             CASE WHEN c.command = 'update' AND realm_column IS NOT NULL AND NOT use_triggers THEN
                 defakto._policy_call('defakto_enforce', format('%L::text[]', ARRAY[resource || '.create']),
                                      quote_ident(organization_column), quote_ident(realm_column)) END) p
$$;
COMMENT ON FUNCTION defakto._protection_policies IS 'The four policies of a protected table.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._protection_policies');

CREATE FUNCTION defakto._is_our_policy(name name) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name IN ('defakto_select', 'defakto_insert', 'defakto_update', 'defakto_delete')
$$;
COMMENT ON FUNCTION defakto._is_our_policy IS 'Whether a policy has one of the names that we give.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._is_our_policy');

-- An index on a partitioned table reaches its partitions. An heir needs one of its own.
CREATE FUNCTION defakto._missing_index(relation regclass, organization_column name, realm_column name)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH leads AS (
        SELECT f.member,
               (SELECT attname FROM pg_attribute WHERE attrelid = f.member AND attnum = i.indkey[0]) AS first,
               (SELECT attname FROM pg_attribute
                WHERE attrelid = f.member AND attnum = i.indkey[1] AND i.indnkeyatts > 1) AS second
        FROM defakto._family(relation) f
        JOIN pg_class c ON c.oid = f.member AND (c.relkind = 'r' OR NOT c.relhassubclass)
                       AND (f.depth = 0 OR c.relispartition)
        LEFT JOIN pg_index i ON i.indrelid = f.member AND i.indisvalid AND i.indpred IS NULL)
    SELECT DISTINCT format('CREATE INDEX ON %s (%s);', relation,
                           concat_ws(', ', quote_ident(organization_column), quote_ident(realm_column)))
    FROM leads GROUP BY member
    HAVING (bool_or(first = organization_column)
            AND (realm_column IS NULL OR bool_or(first = realm_column
                 OR first = organization_column AND second = realm_column))) IS NOT TRUE
$$;
COMMENT ON FUNCTION defakto._missing_index IS
    'The statement for an index that serves a table''s policies, or NULL if it has what it needs.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._missing_index');

CREATE FUNCTION defakto._take_table(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    class pg_class;
BEGIN
    SELECT * INTO class FROM pg_class WHERE oid = relation;
    IF (class.relkind IN ('r', 'p')) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s is not an ordinary or partitioned table', coalesce(relation::text, 'NULL')),
            HINT = 'Row security applies only to those. Give a view WITH (security_invoker).';
    END IF;
    IF NOT pg_has_role(class.relowner, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', relation);
    END IF;
    IF class.relnamespace = 'defakto'::regnamespace THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s is part of defakto_rbac', relation),
            DETAIL = 'It has the protection that it needs.';
    END IF;
    EXECUTE format('LOCK %s IN ACCESS EXCLUSIVE MODE', relation);
END
$$;
COMMENT ON FUNCTION defakto._take_table IS 'Locks a table of the user''s, which the caller must own.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._take_table');

CREATE FUNCTION defakto._check_protectable(
    relation regclass, resource text, organization_column name, realm_column name)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted name;
    type   regtype;
    action text;
    other  record;
BEGIN
    IF organization_column IS NULL OR organization_column = realm_column OR coalesce(resource, '') = '' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'protect needs a resource, and an organization column that is not the realm column';
    END IF;

    FOREACH wanted IN ARRAY array_remove(ARRAY[organization_column, realm_column], NULL) LOOP
        SELECT atttypid INTO type FROM pg_attribute
        WHERE attrelid = relation AND attname = wanted AND attnum > 0 AND NOT attisdropped;
        IF NOT FOUND THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('table %s has no column "%s"', relation, wanted),
                HINT = format('Name the right column, or run ALTER TABLE %s ADD %I uuid.', relation, wanted);
        ELSIF type <> 'uuid'::regtype THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('column "%s" of %s is of type %s, not uuid', wanted, relation, type),
                HINT = format('Run ALTER TABLE %s ALTER %2$I TYPE uuid USING %2$I::uuid.', relation, wanted);
        END IF;
    END LOOP;

    FOR action IN SELECT p.action FROM defakto._protection_policies(resource, organization_column, NULL, true) p
    LOOP
        BEGIN
            PERFORM defakto._action(action);
        EXCEPTION WHEN invalid_parameter_value THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('action "%s" is not defined', action),
                DETAIL = format('A protected table needs %1$s.read, %1$s.create, %1$s.update and %1$s.delete.',
                                resource),
                HINT = format('As a superuser, run SELECT defakto.define_action(%L, ''operator'').', action);
        END;
    END LOOP;

    SELECT f.member INTO other FROM defakto._family(relation) f JOIN pg_class c ON c.oid = f.member
    WHERE c.relkind = 'f';
    IF FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('table %s has a foreign table, %s, among its partitions or heirs',
                             relation, other.member),
            DETAIL = 'A foreign table has no row security, so a query that names it would see every row.',
            HINT = 'Detach it first.';
    END IF;

    SELECT p.polname, f.member INTO other
    FROM defakto._family(relation) f JOIN pg_policy p ON p.polrelid = f.member
    WHERE p.polpermissive AND NOT defakto._is_our_policy(p.polname) ORDER BY f.depth, p.polname;
    IF FOUND THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s has another permissive policy, "%s"', other.member, other.polname),
            DETAIL = 'A row is let through if any permissive policy allows it.',
            HINT = format('Run DROP POLICY %I ON %s, or create it again AS RESTRICTIVE.',
                          other.polname, other.member);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_protectable IS 'Refuses what protect cannot make safe, with the fix.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._check_protectable');

CREATE FUNCTION defakto._remove_protection(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('DROP POLICY %I ON %s', p.polname, f.member)
        FROM defakto._family(relation) f JOIN pg_policy p ON p.polrelid = f.member
        WHERE defakto._is_our_policy(p.polname)
        UNION ALL
        SELECT format('DROP TRIGGER %I ON %s', t.tgname, f.member)
        FROM defakto._family(relation) f JOIN pg_trigger t ON t.tgrelid = f.member
        WHERE t.tgfoid = '@extschema@.defakto_check_move'::regproc AND t.tgparentid = 0
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._remove_protection IS 'Drops our policies and trigger from a table and its family.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._remove_protection');

CREATE FUNCTION defakto._has_move_trigger(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pg_trigger
                   WHERE tgrelid = relation AND tgfoid = '@extschema@.defakto_check_move'::regproc)
$$;
COMMENT ON FUNCTION defakto._has_move_trigger IS 'Whether a table has the trigger that checks a change of realm.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._has_move_trigger');

-- A BEFORE trigger makes every update lock its row first, so it is used only where it must be: a
-- row that changes partition fires no AFTER UPDATE trigger. Partitions get their parent's. It is
-- named to fire after the user's own BEFORE triggers, which may set the realm. The condition leaves
-- out what policies leave out, such as the action of a foreign key.
CREATE FUNCTION defakto._create_move_trigger(relation regclass, resource text, realm_column name)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    partitioned CONSTANT boolean := (SELECT relkind = 'p' FROM pg_class WHERE oid = relation);
BEGIN
    IF NOT defakto._has_move_trigger(relation) THEN
        EXECUTE format('CREATE TRIGGER %I %s UPDATE ON %s FOR EACH ROW '
                       'WHEN (OLD.%4$I IS DISTINCT FROM NEW.%4$I AND row_security_active(%3$L::regclass)) '
                       'EXECUTE FUNCTION %5$s.defakto_check_move(%6$L)',
                       CASE WHEN partitioned THEN 'zz_defakto_move' ELSE 'defakto_move' END,
                       CASE WHEN partitioned THEN 'BEFORE' ELSE 'AFTER' END,
                       relation, realm_column, '@extschema@', resource || '.create');
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._create_move_trigger IS 'Makes a change of realm need the create action there.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto._create_move_trigger');

CREATE FUNCTION defakto.protect(
    relation regclass, resource text, organization_column name DEFAULT 'organization_id',
    realm_column name DEFAULT NULL, use_triggers boolean DEFAULT true)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact     CONSTANT text := defakto._fold(resource);
    triggers  CONSTANT boolean := use_triggers IS NOT FALSE;
    member    regclass;
    statement text;
BEGIN
    PERFORM defakto._take_table(relation);
    PERFORM defakto._check_protectable(relation, exact, organization_column, realm_column);
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', member);
        EXECUTE format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', member);
        FOR statement IN
            SELECT defakto._policy_statement(member, p.command, p.using_clause, p.check_clause)
            FROM defakto._protection_policies(exact, organization_column, realm_column, triggers) p
        LOOP
            EXECUTE statement;
        END LOOP;
        IF realm_column IS NOT NULL AND triggers THEN
            PERFORM defakto._create_move_trigger(member, exact, realm_column);
        END IF;
    END LOOP;

    FOR member, statement IN
        SELECT f.member, fix FROM defakto._family(relation) f JOIN pg_class c ON c.oid = f.member,
                                  defakto._missing_index(f.member, organization_column, realm_column) fix
        WHERE (f.depth = 0 OR NOT c.relispartition) AND fix IS NOT NULL ORDER BY f.depth, f.member
    LOOP
        RAISE WARNING 'no index serves the policies of %', member USING HINT = statement;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto.protect IS
    'Puts a table under <resource>.read, .create, .update and .delete. For its owner.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto.protect');

CREATE FUNCTION defakto.unprotect(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member regclass;
BEGIN
    PERFORM defakto._take_table(relation);
    IF NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = relation AND defakto._is_our_policy(polname)) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s is not protected', relation);
    END IF;
    PERFORM defakto._remove_protection(relation);

    FOR member IN SELECT f.member FROM defakto._family(relation) f LOOP
        IF EXISTS (SELECT FROM pg_policy WHERE polrelid = member) THEN
            RAISE NOTICE 'row security stays enabled on %, which has other policies', member;
        ELSE
            EXECUTE format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', member);
            EXECUTE format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', member);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto.unprotect IS 'Undoes protect, which opens the table. For its owner.';
CALL defakto._offer('public', 'EXECUTE ON FUNCTION defakto.unprotect');

-- defakto.doctor: what makes row security fail in practice. Each examination is one function, in
-- the files that follow, that returns findings. A fix that ends with a semicolon is SQL, and can be
-- run as it stands.

CREATE TYPE defakto._finding AS (severity text, object text, problem text, fix text);
COMMENT ON TYPE defakto._finding IS 'A row of defakto.doctor.';

CREATE FUNCTION defakto.doctor() RETURNS TABLE (severity text, object text, problem text, fix text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET quote_all_identifiers = off AS $$
    SELECT defakto._require_system('examine the database');
    SELECT * FROM (
        SELECT * FROM defakto._examine_roles()
        UNION SELECT * FROM defakto._examine_row_security()
        UNION SELECT * FROM defakto._examine_families()
        UNION SELECT * FROM defakto._examine_policies()
        UNION SELECT * FROM defakto._examine_hand_written()
        UNION SELECT * FROM defakto._examine_distributed()
        UNION SELECT * FROM defakto._examine_views()
        UNION SELECT * FROM defakto._examine_keys()
        UNION SELECT * FROM defakto._examine_triggers()) f
    ORDER BY f.severity, f.object COLLATE "C", f.problem COLLATE "C";
$$;
COMMENT ON FUNCTION defakto.doctor IS
    'What would make row security fail, each with its fix. No rows is healthy. The system only.';
CALL defakto._offer('system', 'EXECUTE ON FUNCTION defakto.doctor');

-- The tables that defakto.doctor examines.

-- The arguments of protect are read back from a table's policies. Where one has been altered, the
-- others outvote it.
CREATE FUNCTION defakto._protected_tables()
RETURNS TABLE (relation regclass, resource text, organization_column name, realm_column name,
               use_triggers boolean, protect_again text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH voted AS (
        SELECT p.polrelid, mode() WITHIN GROUP (ORDER BY m) AS arguments,
               bool_or(pg_get_expr(p.polwithcheck, p.polrelid) ~ 'defakto_enforce[(].* AND .*defakto_enforce[(]')
                   FILTER (WHERE p.polname = 'defakto_update') AS checks_moves
        FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid,
             regexp_match(pg_get_expr(coalesce(p.polqual, p.polwithcheck), p.polrelid),
                 'defakto_(?:permits|enforce)[(]''[{]([^,]+)[.][a-z]+[}]''::text[[][]], '
                 '([a-z0-9_]+|(?:"[^"]*")+), (NULL::uuid|[a-z0-9_]+|(?:"[^"]*")+)[)]$') m
        WHERE defakto._is_our_policy(p.polname) AND c.relnamespace <> 'defakto'::regnamespace
          AND NOT pg_is_other_temp_schema(c.relnamespace)
        GROUP BY p.polrelid)
    SELECT polrelid::regclass, resource, organization, realm, use_triggers,
           CASE WHEN resource IS NULL THEN 'Call defakto.protect() on it again.' ELSE
               format('SELECT defakto.protect(%L, %L, %L, %L%s);', polrelid::regclass, resource, organization,
                      realm, CASE WHEN NOT use_triggers THEN ', use_triggers => false' END) END
    FROM voted,
         LATERAL (SELECT arguments[1], (parse_ident(arguments[2]))[1]::name,
                         (parse_ident(nullif(arguments[3], 'NULL::uuid')))[1]::name) a (resource, organization, realm),
         coalesce(NOT checks_moves, realm IS NULL OR defakto._has_move_trigger(polrelid)) use_triggers
$$;
COMMENT ON FUNCTION defakto._protected_tables IS 'The user''s protected tables, as their policies describe them.';

CREATE FUNCTION defakto._guarded_tables()
RETURNS TABLE (relation regclass, kind text, organization_column name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH declared (relation, kind, organization_column) AS (
        SELECT relation, 'protected', organization_column FROM defakto._protected_tables()
        UNION ALL
        SELECT t::regclass, 'built-in',
               CASE WHEN t = 'defakto.organizations'::regclass THEN 'id' ELSE 'organization_id' END
        FROM pg_extension, unnest(extconfig) t WHERE extname = 'defakto_rbac')
    SELECT * FROM declared
    UNION
    SELECT p.polrelid::regclass, 'hand-written', NULL
    FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
    JOIN pg_depend calls ON calls.classid = 'pg_policy'::regclass AND calls.objid = p.oid
    JOIN pg_depend part ON (part.classid, part.objid) = (calls.refclassid, calls.refobjid) AND part.deptype = 'e'
    JOIN pg_extension e ON e.oid = part.refobjid AND e.extname = 'defakto_rbac'
    WHERE p.polrelid NOT IN (SELECT relation FROM declared) AND NOT pg_is_other_temp_schema(c.relnamespace)
$$;
COMMENT ON FUNCTION defakto._guarded_tables IS
    'Protected tables, the extension''s own, and those with hand-written policies that call it.';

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

-- What defakto.doctor looks for in policies.

CREATE FUNCTION defakto._policy_gist(statement text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT regexp_replace(statement COLLATE "C", '::text(?:[[][]])?|ELSE NULL|[[:space:]()'']', '', 'g')
$$;
COMMENT ON FUNCTION defakto._policy_gist IS
    'A CREATE POLICY without the casts, parentheses and spaces that the server adds or drops in printing it.';

CREATE FUNCTION defakto._examine_policies() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH expected (relation, name, statement, fix) AS (
        SELECT t.relation, e.name, defakto._policy_statement(t.relation, e.command, e.using_clause, e.check_clause),
               t.protect_again
        FROM defakto._protected_tables() t,
             defakto._protection_policies(t.resource, t.organization_column, t.realm_column, t.use_triggers) e
        UNION ALL
        SELECT to_regclass(relation), name, statement,
               format('DROP POLICY IF EXISTS %I ON %s; %s;', name, relation, statement)
        FROM defakto._policies),
    actual (relation, name, permissive, roles, statement) AS (
        SELECT format('%I.%I', schemaname, tablename)::regclass, policyname::text, permissive = 'PERMISSIVE', roles,
               defakto._policy_statement(format('%I.%I', schemaname, tablename), lower(cmd COLLATE "C"),
                                         qual, with_check)
        FROM pg_policies)
    SELECT CASE WHEN a.name IS NULL THEN 'warning' ELSE 'error' END, e.relation::text,
           format('Policy "%s" %s.', e.name,
                  CASE WHEN a.name IS NULL THEN 'is missing, so its command reaches no row' ELSE 'was altered' END),
           e.fix
    FROM expected e LEFT JOIN actual a USING (relation, name)
    WHERE (a.permissive AND a.roles = '{public}'
           AND defakto._policy_gist(a.statement) = defakto._policy_gist(e.statement)) IS NOT TRUE
    UNION ALL
    SELECT 'error', a.relation::text,
           format('Permissive policy "%s" lets through rows that the extension''s policies refuse.', a.name),
           format('DROP POLICY %I ON %s;', a.name, a.relation)
    FROM actual a JOIN defakto._guarded_tables() t USING (relation) LEFT JOIN expected e USING (relation, name)
    WHERE a.permissive AND t.kind <> 'hand-written' AND e.name IS NULL
    UNION ALL
    -- A partition may be closed on purpose, to be read only through its parent.
    SELECT 'warning', c.oid::regclass::text,
           'Row security is forced but no policy permits anything, so the table shows no rows.',
           'Call defakto.protect() on it again, or turn row security off.'
    FROM pg_class c
    WHERE c.relrowsecurity AND c.relforcerowsecurity AND c.relnamespace <> 'defakto'::regnamespace
      AND NOT EXISTS (SELECT FROM actual a WHERE a.relation = c.oid AND a.permissive)
      AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
$$;
COMMENT ON FUNCTION defakto._examine_policies IS 'Policies that were dropped, altered or added.';

CREATE FUNCTION defakto._organization_columns(expression pg_node_tree) RETURNS smallint[]
AS 'MODULE_PATHNAME', 'defakto_organization_columns' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION defakto._organization_columns IS
    'The columns that a policy passes to defakto_can as the organization, with 0 for none.';

-- A restrictive policy on a protected table only narrows what is already tied to the organization.
CREATE FUNCTION defakto._examine_hand_written() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH calls AS (
        SELECT t.relation, p.polname, number
        FROM defakto._guarded_tables() t JOIN pg_policy p ON p.polrelid = t.relation,
             LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (expression),
             pg_get_expr(expression, p.polrelid) printed, unnest(defakto._organization_columns(expression)) number
        WHERE (p.polpermissive OR t.kind = 'hand-written')
          AND printed !~ '= ([(] SELECT )?[^(]*defakto_organization[(]|defakto_organization[(][)] =')
    SELECT 'error', relation::text,
           format('Policy "%s" calls defakto_can without the row''s organization, so a row with a NULL '
                  'realm is not tied to its organization.', polname),
           'Pass the row''s organization: defakto_can(defakto_principal(), action, realm_id, organization_id).'
    FROM calls WHERE number = 0
    UNION ALL
    SELECT 'error', relation::text,
           format('Column "%s" may be NULL, which defakto_can takes for the reader''s own organization.', a.attname),
           format('ALTER TABLE %s ALTER %I SET NOT NULL;', relation, a.attname)
    FROM calls JOIN pg_attribute a ON a.attrelid = relation AND a.attnum = number
    WHERE NOT a.attnotnull OR EXISTS (
        SELECT FROM pg_constraint
        WHERE conrelid = relation AND conkey = ARRAY[number] AND contype = 'n' AND NOT convalidated)
$$;
COMMENT ON FUNCTION defakto._examine_hand_written IS 'Hand-written policies that cross organizations.';

CREATE FUNCTION defakto._examine_distributed() RETURNS SETOF defakto._finding
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    catalog     CONSTANT regclass := to_regclass('pg_catalog.pg_dist_partition');
    distributed regclass[];
BEGIN
    IF catalog IS NOT NULL THEN
        EXECUTE format('SELECT array_agg(logicalrelid) FROM %s', catalog) INTO distributed;
    END IF;
    RETURN QUERY
    SELECT 'error', t.relation::text,
           format('Citus makes restrictive policy "%s" permissive on the shards, where it lets through rows '
                  'that the extension''s policies refuse.', p.polname),
           format('DROP POLICY %I ON %s;', p.polname, t.relation)
    FROM defakto._guarded_tables() t JOIN pg_policy p ON p.polrelid = t.relation
    WHERE NOT p.polpermissive AND t.relation = ANY (distributed);
END
$$;
COMMENT ON FUNCTION defakto._examine_distributed IS 'Restrictive policies on tables that Citus has distributed.';

-- What defakto.doctor looks for in and around tables.

CREATE FUNCTION defakto._examine_row_security() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           CASE WHEN c.relrowsecurity THEN 'Row security is not forced, so the table''s owner sees every row.'
                ELSE 'Row security is disabled, so its policies do nothing.' END,
           format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', t.relation)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation JOIN pg_roles o ON o.oid = c.relowner
    WHERE NOT (c.relrowsecurity AND (c.relforcerowsecurity OR t.kind = 'hand-written' AND o.rolsuper))
    UNION ALL
    SELECT 'error', t.relation::text,
           format('TRUNCATE is granted to %s, and ignores row security.', grantee_name),
           format('REVOKE TRUNCATE ON %s FROM %s CASCADE;', t.relation, grantee_name)
    FROM defakto._guarded_tables() t JOIN pg_class c ON c.oid = t.relation, aclexplode(c.relacl) a,
         LATERAL (SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END) n (grantee_name)
    WHERE a.privilege_type = 'TRUNCATE' AND a.grantee <> c.relowner
$$;
COMMENT ON FUNCTION defakto._examine_row_security IS 'Ways round the policies of a table.';

-- A query obeys only the policies of the table that it names.
CREATE FUNCTION defakto._examine_families() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH tables AS (
        SELECT * FROM defakto._guarded_tables() LEFT JOIN defakto._protected_tables() USING (relation))
    SELECT 'error', f.member::text,
           format('This %s of %s is not protected, so a query that names it sees every row.',
                  CASE WHEN c.relispartition THEN 'partition' ELSE 'heir' END, t.relation),
           CASE WHEN c.relkind = 'f' THEN 'A foreign table cannot be protected. Detach it.'
                ELSE coalesce(t.protect_again, format(
                    'ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;', f.member)) END
    FROM tables t, defakto._family(t.relation) f JOIN pg_class c ON c.oid = f.member
    WHERE NOT c.relrowsecurity AND f.member NOT IN (SELECT relation FROM tables)
       OR t.kind = 'protected' AND f.member NOT IN (SELECT relation FROM tables WHERE kind = 'protected')
          AND EXISTS (SELECT FROM pg_policy WHERE polrelid = f.member AND polpermissive)
    UNION ALL
    SELECT 'error', i.inhparent::regclass::text,
           format('This parent of %s is not protected, so a query through it sees every row.', t.relation),
           'Call defakto.protect() on the parent.'
    FROM tables t JOIN pg_inherits i ON i.inhrelid = t.relation
    WHERE i.inhparent NOT IN (SELECT relation FROM tables)
    UNION ALL
    SELECT 'warning', c.oid::regclass::text,
           format('This table refers to %s and has no row security, so every principal sees all its rows.',
                  t.relation),
           'Give it an organization column, and call defakto.protect() on it.'
    FROM tables t JOIN pg_constraint k ON k.confrelid = t.relation AND k.conparentid = 0
    JOIN pg_class c ON c.oid = k.conrelid
    WHERE t.kind = 'protected' AND NOT c.relrowsecurity AND c.oid NOT IN (SELECT relation FROM tables)
      AND EXISTS (SELECT FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role
                  WHERE g.kind <> 'system' AND has_any_column_privilege(r.oid, c.oid, 'SELECT'))
$$;
COMMENT ON FUNCTION defakto._examine_families IS
    'Partitions, heirs, parents and referring tables that are not protected.';

-- A view over an invoker view still reads the tables as the caller. A materialized view never does.
CREATE FUNCTION defakto._examine_views() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE reads (reader, relation) AS (
        SELECT DISTINCT r.ev_class, d.refobjid FROM pg_rewrite r
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid <> r.ev_class),
    readers (reader, relation, direct) AS (
        SELECT r.reader, t.relation, true FROM reads r JOIN defakto._guarded_tables() t ON t.relation = r.relation
        UNION
        SELECT r.reader, s.relation, false FROM reads r JOIN readers s ON s.reader = r.relation)
    SELECT DISTINCT CASE WHEN c.relkind = 'm' OR o.rolsuper OR o.rolbypassrls THEN 'error' ELSE 'warning' END,
           c.oid::regclass::text,
           format(CASE c.relkind
               WHEN 'm' THEN 'This materialized view keeps rows of %s, read as its owner, outside row security.'
               ELSE 'This view reads %s as its owner, and not as its caller.' END, r.relation),
           format(CASE c.relkind WHEN 'm' THEN 'DROP MATERIALIZED VIEW %s;'
                                 ELSE 'ALTER VIEW %s SET (security_invoker = true);' END, c.oid::regclass)
    FROM readers r JOIN pg_class c ON c.oid = r.reader JOIN pg_roles o ON o.oid = c.relowner
    WHERE c.relkind = 'm' OR c.relkind = 'v' AND r.direct AND NOT coalesce((
        SELECT option_value::boolean FROM pg_options_to_table(c.reloptions)
        WHERE option_name = 'security_invoker'), false)
$$;
COMMENT ON FUNCTION defakto._examine_views IS 'Views that read a protected table as their owner.';

-- A primary key that is one uuid or number says nothing about its row, and is let pass.
CREATE FUNCTION defakto._examine_keys() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH tables AS (
        SELECT t.*, a.attnum FROM defakto._guarded_tables() t
        JOIN pg_attribute a ON a.attrelid = t.relation AND a.attname = t.organization_column)
    SELECT 'warning', t.relation::text,
           format('Unique key %s lacks the organization, so a duplicate reveals another organization''s row.',
                  i.indexrelid::regclass),
           format('Replace it with one that includes %I.', t.organization_column)
    FROM tables t JOIN pg_index i ON i.indrelid = t.relation JOIN pg_class x ON x.oid = i.indexrelid
    WHERE t.kind = 'protected' AND (i.indisunique OR i.indisexclusion) AND NOT x.relispartition
      AND t.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1])
      AND NOT (i.indisprimary AND i.indnkeyatts = 1 AND EXISTS (
          SELECT FROM pg_attribute WHERE attrelid = i.indrelid AND attnum = i.indkey[0]
                                     AND atttypid = ANY ('{uuid, int2, int4, int8}'::regtype[])))
    UNION ALL
    SELECT 'warning', t.relation::text,
           format('Foreign key "%s" lacks the organization, so it can reach another organization''s row of %s.',
                  k.conname, r.relation),
           format('Replace it with one that also matches %I to %I.', t.organization_column, r.organization_column)
    FROM tables t JOIN pg_constraint k ON k.conrelid = t.relation JOIN tables r ON r.relation = k.confrelid
    WHERE t.kind = 'protected' AND k.contype = 'f' AND k.conparentid = 0
      AND (t.attnum, r.attnum) NOT IN (SELECT * FROM unnest(k.conkey, k.confkey))
    UNION ALL
    SELECT 'warning', t.relation::text, 'No index serves its policies, so a list scans the whole table.', fix
    FROM defakto._protected_tables() t JOIN pg_class c ON c.oid = t.relation,
         defakto._missing_index(t.relation, t.organization_column, t.realm_column) fix
    WHERE fix IS NOT NULL AND t.resource IS NOT NULL AND NOT c.relispartition
$$;
COMMENT ON FUNCTION defakto._examine_keys IS 'Keys that cross organizations, and missing indexes.';

-- What defakto.doctor looks for in triggers.

CREATE FUNCTION defakto._examine_triggers() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format('Trigger "%s" is disabled%s.', g.tgname,
                  CASE WHEN g.tgenabled = 'O' THEN ' for restores and logical replication' END),
           format('ALTER TABLE %s ENABLE %sTRIGGER %I;', t.relation, CASE WHEN always THEN 'ALWAYS ' END, g.tgname)
    FROM defakto._guarded_tables() t JOIN pg_trigger g ON g.tgrelid = t.relation
    LEFT JOIN defakto._triggers e ON e.relation = t.relation::text AND e.name = g.tgname
    WHERE (t.kind = 'built-in' OR g.tgfoid = '@extschema@.defakto_check_move'::regproc)
      AND g.tgenabled <> 'A' AND (always OR g.tgenabled <> 'O')
    UNION ALL
    SELECT 'error', e.relation, format('Trigger "%s" is missing.', e.name), e.statement
    FROM defakto._triggers e
    WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass(e.relation) AND tgname = e.name)
    UNION ALL
    SELECT 'error', t.relation::text,
           'The trigger that checks a change of realm is missing.', t.protect_again
    FROM defakto._protected_tables() t
    WHERE t.realm_column IS NOT NULL AND t.use_triggers AND NOT defakto._has_move_trigger(t.relation)
$$;
COMMENT ON FUNCTION defakto._examine_triggers IS 'The extension''s triggers, where they do not fire.';

-- Closes what is new, whatever default privileges the installing role has, and opens what was offered.
--
-- A GRANT or REVOKE in an extension's script makes all of the object's privileges its initial ones,
-- which dumps leave out. So an upgrade touches only objects that have none yet, and the grants to
-- the roles that were let in are made as if from outside the script.

CREATE FUNCTION defakto._outside_script(statement text) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_outside_script' LANGUAGE c STRICT;
COMMENT ON FUNCTION defakto._outside_script IS 'Runs a statement whose effects are no part of the extension.';

CREATE PROCEDURE defakto._apply_privileges()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        WITH new_objects AS (
            SELECT o.* FROM (
                SELECT tableoid, oid, oid, 'SCHEMA ' || oid::regnamespace FROM pg_namespace
                UNION ALL
                SELECT tableoid, oid, relnamespace, oid::regclass::text FROM pg_class WHERE relkind IN ('r', 'v')
                UNION ALL
                SELECT tableoid, oid, pronamespace, 'ROUTINE ' || oid::regprocedure FROM pg_proc
            ) o (catalog, id, schema, name)
            JOIN pg_depend d ON (d.classid, d.objid, d.deptype) = (o.catalog, o.id, 'e')
            JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'defakto_rbac'
            WHERE NOT EXISTS (SELECT FROM pg_init_privs i WHERE (i.classoid, i.objoid) = (o.catalog, o.id)))
        SELECT format('REVOKE ALL ON %s FROM %s', name, grantee)
        FROM new_objects,
             (SELECT 'PUBLIC'
              UNION
              SELECT a.grantee::regrole::text FROM pg_default_acl d, aclexplode(d.defaclacl) a
              WHERE d.defaclnamespace = 0 AND d.defaclrole = to_regrole(quote_ident(current_user))
                AND a.grantee NOT IN (0, d.defaclrole)) g (grantee)
        WHERE schema = 'defakto'::regnamespace
        UNION ALL
        SELECT format('GRANT EXECUTE ON %s TO PUBLIC', name) FROM new_objects
        WHERE schema <> 'defakto'::regnamespace OR EXISTS (
            SELECT FROM defakto._privileges
            WHERE audience = 'public' AND privilege = 'EXECUTE ON FUNCTION ' || id::regproc)
    LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM defakto._outside_script('SELECT defakto._set_privileges(db_role, kind, granted => true) '
                                    'FROM defakto.db_roles WHERE defakto._is_let_in(db_role)');
END
$$;
COMMENT ON PROCEDURE defakto._apply_privileges IS
    'Brings privileges in line with what was offered. An upgrade script ends with it too.';

CALL defakto._apply_privileges();
