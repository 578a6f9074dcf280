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
RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 5
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_enforce IS
    'For WITH CHECK: true if the acting principal has any of the actions on a new row, else 42501.';

CREATE FUNCTION @extschema@.defakto_check_move() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_check_move IS
    'Refuses to move a row of a protected table to where its writer could not create it.';

-- What the planner turns policies into: see src/planner/policy_quals.c. These appear in plans, and are not for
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
