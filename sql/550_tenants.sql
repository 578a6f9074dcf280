-- A row that is an organization. Its key column is its organization column.
--
-- Under an alias the row is another table's parent. It is then asked for that table's action, like
-- any row with an organization column.

CREATE FUNCTION @extschema@.defakto_permits_or_new(
    actions text[], organization "any", realm "any", tableoid oid, ctid tid)
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_permits_or_new IS
    'defakto_permits_key, but also true for a row that its writer has yet to store.';

CREATE FUNCTION @extschema@.defakto_enforce_sign_up() RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_enforce_sign_up IS
    'For WITH CHECK: true if a principal is acting through a role that may create organizations, else 42501.';

CREATE FUNCTION @extschema@.defakto_follow_tenant() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_follow_tenant IS
    'Creates and deletes an organization with its row in a table of tenants.';

CREATE FUNCTION @extschema@.defakto_keep_key() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_keep_key IS 'Refuses, to anyone, a change of a tenant''s or a team''s key.';

-- The rest of this group serves teams too, where the organization column and the key name a row.

CREATE FUNCTION defakto._naming_columns(declaration jsonb) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_remove(ARRAY[declaration ->> 'organization_column', declaration ->> 'realm_column'], NULL)
$$;
COMMENT ON FUNCTION defakto._naming_columns IS 'The columns that say which organization or realm a row is.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._naming_columns');

-- A unique index also keeps a row in its partition. A move would fire the triggers of a deletion.
CREATE FUNCTION defakto._missing_naming_key(relation regclass, declaration jsonb) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('CREATE UNIQUE INDEX ON %s (%s)', relation, defakto._column_list(to_jsonb(names)))
    FROM defakto._naming_columns(declaration) names
    WHERE NOT EXISTS (
        SELECT FROM pg_index i
        WHERE i.indrelid = relation AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
          AND (i.indkey::int2[])[0:i.indnkeyatts - 1] <@ ARRAY(
              SELECT attnum FROM pg_attribute WHERE attrelid = relation AND attname = ANY (names::name[])))
$$;
COMMENT ON FUNCTION defakto._missing_naming_key IS
    'The statement for an index that keeps two rows from being one organization or realm, or NULL if there is one.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._missing_naming_key');

CREATE FUNCTION defakto._check_naming_columns(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names  CONSTANT text[] := defakto._naming_columns(declaration);
    key    CONSTANT text := declaration ->> 'key_column';
    unfit  pg_attribute;
BEGIN
    IF key IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'key_column must not be null';
    END IF;
    PERFORM defakto._check_key_column(relation, name) FROM unnest(names) name;
    PERFORM defakto._check_resource(declaration ->> 'resource');

    IF (SELECT relpersistence = 't' FROM pg_class WHERE oid = relation) THEN
        RAISE feature_not_supported USING MESSAGE = 'a temporary table cannot hold tenants or teams';
    ELSIF relation = ANY (defakto._distributed_tables()) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('table %s is a Citus table, which can have no triggers', relation),
            HINT = 'Use defakto.protect(), with defakto.adopt_organization() or defakto.create_realm() for each row.';
    END IF;

    SELECT * INTO unfit FROM pg_attribute
    WHERE attrelid = relation AND attname = ANY (names::name[])
      AND (attgenerated <> '' OR attname = key::name AND NOT attnotnull);
    IF unfit.attgenerated <> '' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('column "%s" of %s is generated, so nothing keeps it from changing', unfit.attname, relation),
            HINT = format('Run ALTER TABLE %s ALTER %I DROP EXPRESSION.', relation, unfit.attname);
    ELSIF FOUND THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('key column "%s" of %s may be null', key, relation),
            HINT = format('Run ALTER TABLE %s ALTER %I SET NOT NULL.', relation, key);
    END IF;

    IF defakto._missing_naming_key(relation, declaration) IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('key column "%s" of %s is not unique', key, relation),
            HINT = format('Run %s.', defakto._missing_naming_key(relation, declaration));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_naming_columns IS
    'Refuses a table whose rows cannot each be one organization or realm, for good.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._check_naming_columns');

CREATE FUNCTION defakto._read_or_new(declaration jsonb, action text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._policy_call('defakto_permits_or_new', format('%L::text[]', ARRAY[action]),
        quote_ident(declaration ->> 'organization_column'),
        coalesce(quote_ident(declaration ->> 'realm_column'), 'NULL::uuid') || ', tableoid, ctid')
$$;
COMMENT ON FUNCTION defakto._read_or_new IS 'The condition to read a row, under which RETURNING shows a new one.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._read_or_new');

-- Deletion comes last, so that the user's own triggers still run in the organization or realm.
CREATE FUNCTION defakto._follow_triggers(relation regclass, declaration jsonb, record text)
RETURNS SETOF defakto._table_trigger LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT t.name, format(t.purpose, record),
           format('CREATE TRIGGER %I %s ON %s FOR EACH ROW WHEN (%s) EXECUTE FUNCTION %s.%I()',
                  t.prefix || t.name, t.event, relation,
                  (SELECT string_agg(format(t.test, name), t.joint ORDER BY n)
                   FROM unnest(defakto._naming_columns(declaration)) WITH ORDINALITY c (name, n)),
                  '@extschema@', t.function)
    FROM concat(declaration ->> 'belongs') way, LATERAL (VALUES
        ('', 'defakto_add_' || way, 'creates a new row''s %s', 'AFTER INSERT',
         'NEW.%I IS NOT NULL', ' AND ', 'defakto_follow_' || way),
        ('zz_', 'defakto_delete_' || way, 'deletes a row''s %s with it', 'AFTER DELETE',
         'OLD.%I IS NOT NULL', ' AND ', 'defakto_follow_' || way),
        ('zz_', 'defakto_keep_key', 'keeps a row the same %s', 'BEFORE UPDATE',
         'OLD.%1$I IS DISTINCT FROM NEW.%1$I', ' OR ', 'defakto_keep_key')
    ) t (prefix, name, purpose, event, test, joint, function)
$$;
COMMENT ON FUNCTION defakto._follow_triggers IS 'The triggers of a table whose rows are organizations or realms.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._follow_triggers');

CREATE FUNCTION defakto._read_naming_columns(relation regclass, calls defakto._call[], way text) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT direct - 'use_triggers' || jsonb_build_object(
        'belongs', way, 'key_column', coalesce(direct ->> 'realm_column', direct ->> 'organization_column'))
    FROM defakto._direct_read(relation, ARRAY(
        SELECT (c.command, replace(c.function, '_or_new', '_key'), c.depth, c.constants, c.columns)::defakto._call
        FROM unnest(calls) c WHERE c.command IN ('select', 'update') OR way = 'tenant')) direct
$$;
COMMENT ON FUNCTION defakto._read_naming_columns IS 'The declaration of a table of tenants or teams, from its policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._read_naming_columns');

CREATE FUNCTION defakto._tenant_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    checked CONSTANT jsonb := declaration || jsonb_build_object('organization_column', declaration -> 'key_column');
BEGIN
    PERFORM defakto._check_naming_columns(relation, checked);
    RETURN checked;
END
$$;
COMMENT ON FUNCTION defakto._tenant_check IS 'Refuses a key column or a resource that protect_tenants cannot use.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._tenant_check');

CREATE FUNCTION defakto._tenant_condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE CASE WHEN alias IS NULL THEN command END
        WHEN 'select' THEN defakto._read_or_new(declaration, action)
        WHEN 'insert' THEN format('%s.defakto_enforce_sign_up()', '@extschema@')
        ELSE defakto._direct_condition(relation, declaration, command, action, raises, alias) END
$$;
COMMENT ON FUNCTION defakto._tenant_condition IS 'Asks for an action in the organization that a row is.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._tenant_condition');

CREATE FUNCTION defakto._tenant_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto._follow_triggers(relation, declaration, 'organization')
$$;
COMMENT ON FUNCTION defakto._tenant_triggers IS 'Makes organizations follow the rows.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._tenant_triggers');

CREATE FUNCTION defakto._tenant_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('defakto.protect_tenants(%L, %L, %L)', relation, declaration ->> 'resource', declaration ->> 'key_column')
$$;
COMMENT ON FUNCTION defakto._tenant_statement IS 'The call of protect_tenants for a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._tenant_statement');

CREATE FUNCTION defakto._tenant_read(relation regclass, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM unnest(calls) c WHERE c.function = 'defakto_enforce_sign_up')
       OR defakto._has_trigger(relation, 'defakto_add_tenant') THEN
        RETURN defakto._read_naming_columns(relation, calls, 'tenant');
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._tenant_read IS 'The arguments of protect_tenants, from a table''s policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._tenant_read');

CREATE FUNCTION defakto.protect_tenants(relation regclass, resource text, key_column name DEFAULT 'id')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect(relation, jsonb_build_object(
        'belongs', 'tenant', 'resource', defakto._fold(resource), 'key_column', key_column));
END
$$;
COMMENT ON FUNCTION defakto.protect_tenants IS
    'Protects a table whose rows are the organizations. An INSERT signs one up. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect_tenants');
