-- For defakto.strict_writes: see src/planner/strict_writes.c.

CREATE FUNCTION @extschema@.defakto_refuse(actions text[], organization "any", realm "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.defakto_refuse IS 'For the planner: raises the denial for a row that may not be changed.';
