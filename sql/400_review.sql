-- Asking why, and who. These come from the same decision as the policies: see src/checks/review.c.

CREATE FUNCTION defakto.explain(
    principal text, action text, realm text DEFAULT NULL, organization text DEFAULT NULL,
    OUT allowed boolean, OUT reason text)
AS 'MODULE_PATHNAME', 'defakto_explain' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.explain IS 'The answer of defakto_can, with the grant that allows or what is missing.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.explain');

CREATE FUNCTION defakto.who_can(action text, realm text DEFAULT NULL, organization text DEFAULT NULL)
RETURNS TABLE (principal text, via text)
AS 'MODULE_PATHNAME', 'defakto_who_can' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.who_can IS 'Each principal who may do an action, and the roles that allow it.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.who_can');

CREATE FUNCTION defakto.permissions(principal text, organization text DEFAULT NULL)
RETURNS TABLE (action text, realm text, via text)
AS 'MODULE_PATHNAME', 'defakto_permissions' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto.permissions IS
    'All that a principal may do, and by which roles. A NULL realm is the whole organization.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.permissions');
