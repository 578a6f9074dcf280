-- The section "waivers" of defakto.apply: by object, and then by finding.

CREATE FUNCTION defakto._section_waivers() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"800": "_plan_waivers"}, "export": "_export_waivers", "fields": {
        "waivers": "object",
        "waivers.*": "object null",
        "waivers.*.*": "object null",
        "waivers.*.*.reason": "string"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_waivers IS 'The findings that defakto.doctor leaves out.';

CREATE FUNCTION defakto._plan_waivers(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._require_system('waive a finding') WHERE given -> 'waivers' <> '{}' OR run.prune;

    WITH wanted (object, finding, entry) AS (
        SELECT o.key, f.key, f.value FROM jsonb_each(given -> 'waivers') o, jsonb_each(nullif(o.value, 'null')) f)
    SELECT CASE WHEN removes THEN 'delete' WHEN w.id IS NULL THEN 'create' ELSE 'update' END,
           ARRAY['waivers', object, finding], CASE WHEN removes THEN w.reason ELSE entry ->> 'reason' END,
           defakto._as_caller(run, CASE WHEN removes THEN defakto._call_sql('unwaive', object, finding)
                                        ELSE defakto._call_sql('waive', object, finding, entry ->> 'reason') END),
           NULL::integer
    FROM wanted FULL JOIN defakto.waivers w USING (object, finding),
         LATERAL (SELECT coalesce(entry = 'null', run.prune OR given -> 'waivers' -> object = 'null')) r (removes)
    WHERE CASE WHEN removes THEN w.id IS NOT NULL
               ELSE entry IS NOT NULL AND (w.id IS NULL OR entry ->> 'reason' <> w.reason) END
    ORDER BY object COLLATE "C", finding COLLATE "C"
$$;
COMMENT ON FUNCTION defakto._plan_waivers IS 'Waives findings, and removes the waivers that are given as null or pruned.';

CREATE FUNCTION defakto._export_waivers(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object('waivers', jsonb_object_agg(object, findings)))
    FROM (SELECT object, jsonb_object_agg(finding, jsonb_build_object('reason', reason)) AS findings
          FROM defakto.waivers GROUP BY object) w
$$;
COMMENT ON FUNCTION defakto._export_waivers IS 'The waivers, if there are any.';
