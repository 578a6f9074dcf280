-- defakto.apply and defakto.export. 700_document.sql says what a section is.

CREATE FUNCTION defakto._take_steps(steps defakto._step[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    step   defakto._step;
    detail text;
    hint   text;
BEGIN
    FOREACH step IN ARRAY steps LOOP
        CONTINUE WHEN step.statement IS NULL;
        EXECUTE step.statement;
    END LOOP;
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    PERFORM defakto._refuse_at(step.path, SQLERRM, hint, SQLSTATE, detail);
END
$$;
COMMENT ON FUNCTION defakto._take_steps IS 'Runs steps in order. An error gains the place of its step.';

-- Calls that have something to change take turns, so that two of one document both succeed. One that
-- has nothing locks nothing.
CREATE FUNCTION defakto._plan(plan text, given jsonb, run defakto._run) RETURNS defakto._step[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    query CONSTANT text := format('SELECT ARRAY(SELECT s FROM defakto.%I($1, $2) s)', plan);
    steps defakto._step[];
BEGIN
    EXECUTE query INTO steps USING given, run;
    IF cardinality(steps) = 0 THEN
        RETURN steps;
    ELSIF run.organization IS NULL THEN
        -- Only the install script writes to this table, so nothing else waits.
        LOCK defakto._policies IN SHARE UPDATE EXCLUSIVE MODE;
    ELSE
        PERFORM defakto._lock_organization(run.organization);
    END IF;
    EXECUTE query INTO steps USING given, run;
    RETURN steps;
END
$$;
COMMENT ON FUNCTION defakto._plan IS 'The steps of one plan, made in turn with other calls of apply.';

CREATE FUNCTION defakto._stages(document jsonb, sections jsonb)
RETURNS TABLE (plan text, organization text) LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH plans AS MATERIALIZED (
        SELECT p.key::integer AS stage, p.value AS plan, s @> '{"in_organization": true}' AS in_organization,
               ARRAY(SELECT f FROM jsonb_object_keys(s -> 'fields') f WHERE f !~ '[.[]') AS fields
        FROM jsonb_array_elements(sections) s, jsonb_each_text(s -> 'plans') p)
    SELECT plan, organization FROM (
        SELECT stage, NULL, stage, plan FROM plans WHERE NOT in_organization AND document ?| fields
        UNION ALL
        SELECT 500, o.key, stage, plan FROM plans, jsonb_each(document -> 'organizations') o
        WHERE in_organization AND o.value ?| fields) s (turn, organization, stage, plan)
    ORDER BY turn, organization COLLATE "C", stage, plan COLLATE "C"
$$;
COMMENT ON FUNCTION defakto._stages IS 'The plans that a document calls for, in order, each with its organization''s spelling.';

CREATE FUNCTION defakto._apply(document jsonb, prune boolean, dry_run boolean, caller oid, schemas name[])
RETURNS TABLE (change text, object text, detail text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    sections CONSTANT jsonb := defakto._sections();
    stage    record;
    steps    defakto._step[];
    last     defakto._step[] := '{}'::defakto._step[];
    field    text;
BEGIN
    PERFORM defakto._require_token();
    PERFORM defakto._refuse_unknown(name, NULL)
    FROM (VALUES ('document', document IS NULL), ('prune', prune IS NULL), ('dry_run', dry_run IS NULL)) a (name, is_null)
    WHERE is_null;
    -- An argument that is stored out of line would be fetched again for each use.
    document := document #> '{}';
    PERFORM defakto._check_document(document, sections);
    IF @extschema@.defakto_principal() IS NOT NULL THEN
        FOR field IN SELECT key FROM jsonb_each(document - 'organizations') WHERE value <> '{}' LOOP
            PERFORM defakto._require_system(format('apply section "%s"', field));
        END LOOP;
    END IF;

    BEGIN
        FOR stage IN SELECT * FROM defakto._stages(document, sections) LOOP
            IF stage.organization IS NULL THEN
                steps := defakto._plan(stage.plan, document, (caller, schemas, prune, NULL, '{}'));
            ELSE
                steps := defakto._plan(stage.plan, document #> ARRAY['organizations', stage.organization],
                    (caller, schemas, prune, defakto._organization(stage.organization, trusted => true),
                     ARRAY['organizations', stage.organization]));
            END IF;
            CONTINUE WHEN cardinality(steps) = 0;
            last := last || ARRAY(SELECT s FROM unnest(steps) s WHERE s.put_off IS NOT NULL);
            PERFORM defakto._take_steps(ARRAY(SELECT s FROM unnest(steps) s WHERE s.put_off IS NULL));
            RETURN QUERY SELECT s.change, defakto._path_text(s.path), s.detail FROM unnest(steps) s;
        END LOOP;
        PERFORM defakto._take_steps(ARRAY(SELECT last[n] FROM generate_subscripts(last, 1) n ORDER BY (last[n]).put_off, n));

        -- A dry run is the real one, undone: it needs the same rights and meets the same errors.
        IF dry_run THEN
            RAISE SQLSTATE 'DK000';
        END IF;
    EXCEPTION WHEN SQLSTATE 'DK000' THEN
        IF NOT dry_run THEN
            RAISE;
        END IF;
    END;
END
$$;
COMMENT ON FUNCTION defakto._apply IS 'The work of defakto.apply, for src/checks/apply.c alone, which says who called.';

CREATE FUNCTION defakto.apply(document jsonb, prune boolean DEFAULT false, dry_run boolean DEFAULT false)
RETURNS TABLE (change text, object text, detail text)
AS 'MODULE_PATHNAME', 'defakto_apply' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION defakto.apply IS
    'Makes the database match a document, all or nothing, and lists the changes. For the system, and roles granted EXECUTE.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.apply');

CREATE FUNCTION defakto.export(organization text DEFAULT NULL) RETURNS jsonb
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    org      uuid;
    function text;
    part     jsonb;
    exported jsonb := '{}'::jsonb;
BEGIN
    PERFORM defakto._require_token();
    IF organization IS NULL THEN
        PERFORM defakto._require_system('export what belongs to the whole database');
    ELSE
        org := defakto._organization(organization, 'organization.read');
    END IF;

    FOR function IN
        SELECT s ->> 'export' FROM jsonb_array_elements(defakto._sections()) s
        WHERE s ? 'export' AND s @> '{"in_organization": true}' = (org IS NOT NULL)
    LOOP
        EXECUTE format('SELECT defakto.%I($1)', function) INTO part USING org;
        exported := exported || part;
    END LOOP;
    RETURN CASE WHEN org IS NULL THEN exported ELSE jsonb_build_object('organizations', jsonb_build_object(
        (SELECT o.name FROM defakto.organizations o WHERE o.id = org), exported)) END;
END
$$;
COMMENT ON FUNCTION defakto.export IS
    'The document for one organization, which takes the right to read all of it, or for the system that of the whole database.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.export');
