-- Chooses one link for each table, outward from the tables that name a tenant or a user.
--
-- Each round places every table whose best link to what is placed already is of the best class left.
-- So a nullable link is taken only when no NOT NULL path is left, a parent comes before its children, and
-- a cycle ends by itself. The rounds are bounded by the classes and the depth, not by the tables.

CREATE TYPE defakto._survey_place AS (
    relation regclass,
    belongs  text,    -- as the top of its path does, if that is personal
    link     defakto._survey_link,
    depth    integer,
    nullable boolean, -- anywhere on its path, as is the next
    guessed  boolean
);
COMMENT ON TYPE defakto._survey_place IS 'The link that survey chose for a table, and the path that it ends.';

-- A nullable column that is only named after a parent is too little to keep a table from being personal.
CREATE FUNCTION defakto._survey_tenant_tables(links defakto._survey_link[], login regclass[])
RETURNS SETOF regclass LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE steps AS MATERIALIZED (
        SELECT relation, parent FROM unnest(links) l
        WHERE NOT (nullable AND basis = 'guess') AND NOT EXISTS (SELECT FROM unnest(login) t WHERE t = l.parent)),
    reached (relation) AS (
        SELECT relation FROM unnest(links) WHERE belongs IN ('tenant', 'direct')
        UNION
        SELECT s.relation FROM reached r JOIN steps s ON s.parent = r.relation)
    TABLE reached
$$;
COMMENT ON FUNCTION defakto._survey_tenant_tables IS 'The tables that reach the tenant, other than by way of a user.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_tenant_tables');

-- A table that login reads gets a place too, for its note to offer, but is nobody's parent.
CREATE FUNCTION defakto._survey_places(tables defakto._survey_table[], links defakto._survey_link[], login regclass[])
RETURNS defakto._survey_place[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET enable_nestloop = off SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    of_tenants CONSTANT regclass[] := ARRAY(SELECT defakto._survey_tenant_tables(links, login));
    deepest    CONSTANT integer := 8;
    open       defakto._survey_link[] := ARRAY(
        SELECT l FROM unnest(links) l JOIN unnest(tables) t USING (relation)
        WHERE (t.obstacle IS NULL AND l.obstacle IS NULL OR l.basis = 'protected')
          AND NOT EXISTS (SELECT FROM unnest(login) reader WHERE reader = l.parent));
    places     defakto._survey_place[] := ARRAY[]::defakto._survey_place[];
    round      defakto._survey_place[];
BEGIN
    LOOP
        round := ARRAY(
            WITH offers AS (
                SELECT l.relation, l AS link, l.rank, coalesce(p.depth + 1, 0) AS depth,
                       CASE p.belongs WHEN 'personal' THEN p.belongs ELSE l.belongs END AS belongs,
                       l.nullable OR p.nullable IS TRUE AS nullable,
                       l.parent_key IS NOT NULL OR p.guessed IS TRUE AS guessed,
                       CASE WHEN l.basis = 'protected' THEN 0 WHEN NOT l.nullable OR l.parent IS NULL THEN 1
                            WHEN l.basis <> 'guess' THEN 2 ELSE 3 END AS doubt
                FROM unnest(open) l LEFT JOIN unnest(places) p ON p.relation = l.parent
                WHERE l.parent IS NULL OR p.depth < deepest),
            ranked AS (
                SELECT o.*, rank() OVER (ORDER BY o.doubt, o.nullable, o.guessed, o.depth) AS class
                FROM offers o LEFT JOIN unnest(of_tenants) t ON t = o.relation
                WHERE t IS NULL OR o.belongs <> 'personal')
            SELECT DISTINCT ON (relation) (relation, belongs, link, depth, nullable, guessed)::defakto._survey_place
            FROM ranked WHERE class = 1 ORDER BY relation, rank);
        EXIT WHEN cardinality(round) = 0;
        places := places || round;
        open := ARRAY(SELECT l FROM unnest(open) l
                      WHERE NOT EXISTS (SELECT FROM unnest(round) p WHERE p.relation = l.relation));
    END LOOP;
    RETURN places;
END
$$;
COMMENT ON FUNCTION defakto._survey_places IS 'For each table that has one, the shortest path of NOT NULL columns.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_places');
