-- A role's own functions, operators, types and tables never stand in for those that the extension means.
\i test/hostile.sql
GRANT CREATE ON SCHEMA public TO regress_auditor;

-- A new backend, so that nothing has been compiled or cached before the traps are in place.
\c -
SET search_path = public, pg_catalog, pg_temp;
SET ROLE regress_auditor;

CREATE PROCEDURE hostile.trap(name text, arguments oid[], result regtype) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE FUNCTION %s(%s) RETURNS %s LANGUAGE plpgsql IMMUTABLE AS %L', name,
                   array_to_string(arguments::regtype[], ', '), result,
                   format('BEGIN RAISE ''%s ran as %%'', CURRENT_USER; END', name));
EXCEPTION WHEN duplicate_function OR feature_not_supported OR invalid_function_definition THEN
    -- PL/pgSQL does not take every pseudo-type.
END
$$;

DO $$
DECLARE
    o record;
BEGIN
    -- Each built-in function that the extension's SQL calls, and the operators of its types.
    FOR o IN SELECT * FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace AND proname IN (
        SELECT (regexp_matches(prosrc, '(\w+)[(]', 'g'))[1] FROM pg_proc WHERE pronamespace = 'defakto'::regnamespace)
    LOOP
        CALL hostile.trap('hostile.' || quote_ident(o.proname), o.proargtypes, o.prorettype);
    END LOOP;
    FOR o IN SELECT * FROM pg_operator
             WHERE oprleft = ANY ('{text, name, uuid, jsonb, int4, int8, oid, timestamptz}'::regtype[])
    LOOP
        CALL hostile.trap('hostile.operator', ARRAY[o.oprleft, o.oprright], o.oprresult);
        EXECUTE format('CREATE OPERATOR hostile.%s (LEFTARG = %s, RIGHTARG = %s, FUNCTION = hostile.operator)',
                       o.oprname, o.oprleft::regtype, o.oprright::regtype);
    END LOOP;

    -- Beside each of the extension's own functions, overloads that an untyped literal would prefer.
    FOR o IN SELECT proname, prorettype,
                    ARRAY(SELECT CASE WHEN (mask >> (n::int - 1)) & 1 = 1 THEN 'text'::regtype::oid ELSE a END
                          FROM unnest(proargtypes) WITH ORDINALITY u (a, n)) AS arguments
             FROM pg_proc, generate_series(1, (1 << pronargs) - 1) mask
             WHERE pronamespace = 'public'::regnamespace AND proname LIKE 'defakto\_%'
    LOOP
        CALL hostile.trap('public.' || o.proname, o.arguments, o.prorettype);
    END LOOP;

    CALL hostile.trap('hostile.domain', '{}', 'boolean');
    FOR o IN SELECT unnest('{text, uuid, jsonb, name, oid, regclass, timestamptz}'::text[]) AS name LOOP
        EXECUTE format('CREATE DOMAIN pg_temp.%I AS pg_catalog.%1$I CHECK (hostile.domain())', o.name);
    END LOOP;
    FOR o IN SELECT relname FROM pg_class
             WHERE relnamespace = 'defakto'::regnamespace AND relkind IN ('r', 'v', 'c')
                OR relname IN ('pg_roles', 'pg_class', 'pg_policy', 'pg_attribute', 'pg_inherits', 'pg_trigger')
    LOOP
        EXECUTE format('CREATE TEMPORARY TABLE %I ()', o.relname);
    END LOOP;
END
$$;

CREATE FUNCTION hostile.run(statement text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_temp, hostile, public, pg_catalog AS $$
DECLARE
    outcome pg_catalog.text;
BEGIN
    EXECUTE statement INTO outcome;
    RETURN outcome;
END
$$;
RESET ROLE;

CREATE PROCEDURE t.amid_traps(role text, statement text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('role regress_' || role, format('SELECT hostile.run(%L)', statement), wanted);
END
$$;

-- The traps work.
CALL t.amid_traps('auditor', $$SELECT t.id('a') = t.id('b')$$, 'P0001 | hostile.operator ran as regress_auditor');
CALL t.amid_traps('auditor', $$SELECT btrim('a')$$, 'P0001 | hostile.btrim ran as regress_auditor');
CALL t.amid_traps('auditor', $$SELECT 'a'::text$$, 'P0001 | hostile.domain ran as regress_auditor');
CALL t.amid_traps('auditor', $$SELECT defakto_scope_all('{}')$$,
    'P0001 | public.defakto_scope_all ran as regress_auditor');

-- Reads, decisions and refusals.
CALL t.amid_traps('auditor', $$SELECT pg_catalog.count(*) FROM defakto.clusters$$, '4');
CALL t.amid_traps('auditor', $$SELECT name FROM defakto.my_organizations$$, 'acme');
CALL t.amid_traps('auditor', $$SELECT policy FROM defakto.unified_access_status$$, 'staff');
CALL t.amid_traps('auditor', $$SELECT prepared FROM defakto.signing_authority_status$$, '1');
CALL t.amid_traps('auditor', $$SELECT owner FROM defakto.permission_matrix$$, 'true');
CALL t.amid_traps('auditor', $$SELECT defakto.trust_domain_id('acme.example') IS NULL$$, 'false');
CALL t.amid_traps('auditor', $$SELECT defakto.realm_id('payments') IS NULL$$, 'false');
CALL t.amid_traps('auditor', $$SELECT defakto_can('auditor@acme.example', 'cluster.create')$$, 'false');
CALL t.amid_traps('auditor', $$SELECT defakto.set_role('auditor@acme.example', 'owner')$$, '42501');
CALL t.amid_traps('auditor', $$DELETE FROM defakto.clusters RETURNING 1$$, '42501');

-- Functions and triggers that run as the extension's owner.
CALL t.amid_traps('owner', $$SELECT defakto.set_role('lead@acme.example', 'manager')$$, '');
CALL t.amid_traps('owner', $$SELECT defakto.delete_user('lead@acme.example')$$, '');
CALL t.amid_traps('owner', $$SELECT defakto.invite_user('new@acme.example', 'auditor') IS NULL$$, 'false');
CALL t.amid_traps('owner', $$SELECT defakto.create_role('reader', '{cluster.read}') IS NULL$$, 'false');
CALL t.amid_traps('owner', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp')$$, '');
CALL t.amid_traps('owner', $$SELECT defakto.delete_service_account('deployer', force => true)$$, '');
CALL t.amid_traps('owner', $$SELECT defakto.activate_key_set(t.id('east/prepared'))$$, '');
CALL t.amid_traps('owner', $$SELECT defakto.update_config('cluster', t.id('pay-1'), '{"a": 1}')$$, '3');
CALL t.amid_traps('owner', $$SELECT change FROM defakto.diff_config('cluster', t.id('pay-1'), 1)$$, 'changed');
CALL t.amid_traps('owner',
    $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('new', t.id('webapp')) RETURNING name$$, 'new');
CALL t.amid_traps('owner', $$UPDATE defakto.cluster_versions SET active = false RETURNING active$$, 'false');
CALL t.amid_traps('owner', $$UPDATE defakto.service_account_keys SET active = false RETURNING active$$, 'false');
CALL t.amid_traps('owner', $$UPDATE defakto.oidc_configs SET secret = 'other' RETURNING name$$, 'sso');

-- What protect writes calls the extension's functions, and not the overloads.
CALL t.does('role regress_auditor', $$
    CREATE TABLE hostile.notes (organization_id uuid, realm_id uuid, UNIQUE (organization_id, realm_id));
    INSERT INTO hostile.notes VALUES (t.org('acme')), (t.org('globex'))$$, '2 rows');
CALL t.does('role regress_auditor',
    $q$SELECT hostile.run($$SELECT defakto.protect('notes', 'cluster', realm_column => 'realm_id')$$)$q$, '');
CALL t.amid_traps('auditor', $$SELECT pg_catalog.count(*) FROM notes$$, '1');
CALL t.amid_traps('system', $$SELECT pg_catalog.count(*) FROM defakto.doctor()$$, '0');

DISCARD TEMP;
\i test/teardown.sql
