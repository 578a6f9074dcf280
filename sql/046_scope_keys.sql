-- What the planner turns policies into for columns that hold keys or names: see src/checks/scope_keys.c. These appear
-- in plans, and are not for use in queries. The last argument of each gives only the type.

CREATE FUNCTION @extschema@.defakto_scope_all_key(actions text[], type anyelement) RETURNS anyelement
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_all_key IS
    'For the planner: the key of the acting organization, if the action is held throughout it.';

CREATE FUNCTION @extschema@.defakto_scope_any_key(actions text[], type anyelement) RETURNS anyelement
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_any_key IS
    'For the planner: the key of the acting organization, if the action is held anywhere in it.';

CREATE FUNCTION @extschema@.defakto_scope_realm_keys(actions text[], type anyelement) RETURNS anyarray
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_realm_keys IS
    'For the planner: the keys of the realms where the action is held, if it is not held throughout.';

CREATE FUNCTION @extschema@.defakto_scope_principal(type anyelement) RETURNS anyelement
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_principal IS
    'For the planner: the name of the acting principal, as a column of this type holds it.';

CREATE FUNCTION @extschema@.defakto_scope_user(type anyelement) RETURNS anyelement
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE COST 0.1;
COMMENT ON FUNCTION @extschema@.defakto_scope_user IS
    'For the planner: defakto_scope_principal, but NULL for a service account.';
