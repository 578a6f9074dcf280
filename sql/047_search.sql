-- For searches that use an index ahead of the policies: see src/planner/search_paths.c.

CREATE FUNCTION @extschema@.defakto_like_pattern(pattern text) RETURNS text
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_like_pattern IS
    'For the planner: a pattern for LIKE, or 22025 if it ends in its escape character.';
