-- The permission table.

CREATE TABLE defakto._actions (
    action       text COLLATE "C" PRIMARY KEY CHECK (defakto._well_formed('action name', action)),
    minimum_role text NOT NULL,
    realm_admin  boolean NOT NULL,
    basis        text NOT NULL CHECK (basis IN ('documented', 'reported', 'chosen', 'custom')),
    area         text,
    operation    text
);
COMMENT ON TABLE defakto._actions IS 'Actions as they were defined. Read defakto.actions.';
-- A publication can filter on basis, to leave out the built-in actions, only if it is in the identity.
ALTER TABLE defakto._actions REPLICA IDENTITY FULL;

INSERT INTO defakto._actions VALUES
-- @permissions@
;

CREATE TABLE defakto._minimum_roles (
    action       text COLLATE "C" PRIMARY KEY,
    minimum_role text NOT NULL
);
COMMENT ON TABLE defakto._minimum_roles IS
    'Corrections by set_minimum_role, apart from the actions so that dumps and upgrades keep them.';

CALL defakto._guard('defakto._actions', 'action', organization => NULL, label => 'action',
    rules => '{"read": "role.read", "create": "action.define", "delete": "action.undefine"}',
    changes => '{"realm_admin": "action.define"}', dumped => $$basis = 'custom'$$);
CALL defakto._signal_changes('defakto._actions');

CALL defakto._guard('defakto._minimum_roles', 'action', organization => NULL, label => 'action',
    rules => '{"read": "role.read", "create": "action.set_minimum_role", "delete": "action.undefine"}',
    changes => '{"minimum_role": "action.set_minimum_role"}');
CALL defakto._signal_changes('defakto._minimum_roles');

CREATE VIEW defakto.actions WITH (security_invoker) AS
SELECT a.action, coalesce(m.minimum_role, a.minimum_role) AS minimum_role, a.realm_admin, a.basis,
       a.area, a.operation, a.minimum_role AS default_minimum_role
FROM defakto._actions a LEFT JOIN defakto._minimum_roles m ON m.action = a.action;
COMMENT ON VIEW defakto.actions IS 'Every action, and the lowest organization role that has it.';
CALL defakto._grant_to('let_in', 'SELECT ON defakto.actions');

CREATE FUNCTION defakto._organization_roles() RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{auditor, operator, manager, administrator, owner}'::text[]
$$;
COMMENT ON FUNCTION defakto._organization_roles IS 'The built-in organization roles, lowest first.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._organization_roles');

CREATE VIEW defakto.permission_matrix WITH (security_invoker) AS
SELECT action, rank <= 1 AS auditor, rank <= 2 AS operator, rank <= 3 AS manager,
       rank <= 4 AS administrator, rank <= 5 AS owner, realm_admin, minimum_role, basis, area, operation
FROM defakto.actions, array_position(defakto._organization_roles(), minimum_role) AS rank;
COMMENT ON VIEW defakto.permission_matrix IS
    'The permission table, with a column for each built-in role.';
CALL defakto._grant_to('let_in', 'SELECT ON defakto.permission_matrix');

CREATE FUNCTION defakto._action(action text) RETURNS text
AS 'MODULE_PATHNAME', 'defakto_action_name' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._action IS 'The exact name of an action, or 22023 with the nearest ones.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._action');

CREATE FUNCTION defakto._minimum_role(role text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name FROM defakto._role_name(role) name
    WHERE defakto._one_of('organization role', name, defakto._organization_roles())
$$;
COMMENT ON FUNCTION defakto._minimum_role IS 'The exact name of a built-in organization role, or 22023.';

CREATE FUNCTION defakto.define_action(action text, minimum_role text, realm_admin boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact CONSTANT text := coalesce(defakto._fold(action), '');
BEGIN
    PERFORM defakto._require_superuser('define an action');
    IF realm_admin IS NULL THEN
        PERFORM defakto._refuse_unknown('realm_admin', NULL);
    END IF;
    INSERT INTO defakto._actions (action, minimum_role, realm_admin, basis)
    VALUES (exact, defakto._minimum_role(minimum_role), realm_admin, 'custom')
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('action', exact);
    END IF;
    -- What a race with undefine_action left under this name was meant for another action.
    DELETE FROM defakto._minimum_roles m WHERE m.action = exact;
    UPDATE defakto.roles r SET actions = array_remove(r.actions, exact)
    WHERE NOT r.builtin AND exact = ANY (r.actions);

    PERFORM defakto._require_within('custom actions', count(*), 4000)
    FROM defakto._actions a WHERE a.basis = 'custom';
END
$$;
COMMENT ON FUNCTION defakto.define_action IS 'Adds an action, for all organizations. Superusers only.';

CREATE FUNCTION defakto.undefine_action(action text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    exact text;
BEGIN
    PERFORM defakto._require_superuser('undefine an action');
    exact := defakto._action(action);
    IF NOT EXISTS (SELECT FROM defakto._actions a WHERE a.action = exact AND a.basis = 'custom') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('action "%s" is built in', exact);
    END IF;

    -- This waits for whoever is putting the action into a role.
    DELETE FROM defakto._actions a WHERE a.action = exact;
    IF EXISTS (SELECT FROM defakto.roles r WHERE exact = ANY (r.actions))
       OR EXISTS (SELECT FROM pg_policies p, lower(concat(p.qual, p.with_check) COLLATE "C") clauses
                  WHERE strpos(clauses, '{' || exact || '}') + strpos(clauses, quote_literal(exact)) > 0) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('action "%s" is still in use', exact),
            HINT = 'Take it out of every custom role and policy first.';
    END IF;
    DELETE FROM defakto._minimum_roles m WHERE m.action = exact;
END
$$;
COMMENT ON FUNCTION defakto.undefine_action IS
    'Removes a custom action that no role or policy uses. Superusers only.';

CREATE FUNCTION defakto.set_minimum_role(action text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_superuser('set a minimum role');
    INSERT INTO defakto._minimum_roles VALUES (defakto._action(action), defakto._minimum_role(role))
    ON CONFLICT ON CONSTRAINT _minimum_roles_pkey DO UPDATE SET minimum_role = excluded.minimum_role;
END
$$;
COMMENT ON FUNCTION defakto.set_minimum_role IS
    'Changes the lowest role that has an action, in all organizations. Superusers only.';
