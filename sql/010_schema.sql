\echo Use "CREATE EXTENSION defakto_rbac" to load this file. \quit

-- The schema, and how privileges on its objects are declared. A name that begins with an
-- underscore is internal, and may change in any version.

-- The server prints names in pg_catalog unqualified, which defakto.doctor would take for a change.
DO $$
BEGIN
    IF '@extschema@' = 'pg_catalog' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'defakto_rbac cannot be installed in schema pg_catalog';
    END IF;
END
$$;

CREATE SCHEMA defakto;
COMMENT ON SCHEMA defakto IS
    'Access data and guarded records of defakto_rbac. Closed to a role until it is let in.';

CREATE TABLE defakto._privileges (
    audience  text NOT NULL CHECK (audience IN ('public', 'let_in', 'system')),
    privilege text NOT NULL,
    PRIMARY KEY (audience, privilege)
);
COMMENT ON TABLE defakto._privileges IS
    'What PUBLIC, every role that is let in, and the system''s roles are granted.';

CREATE PROCEDURE defakto._grant_to(audience text, privilege text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto._privileges VALUES (audience, privilege) ON CONFLICT DO NOTHING
$$;
COMMENT ON PROCEDURE defakto._grant_to IS
    'Declares a privilege, as GRANT spells it. What is not declared is for superusers alone.';

CALL defakto._grant_to('let_in', 'USAGE ON SCHEMA defakto');

CREATE TYPE defakto._signal_all AS ();
COMMENT ON TYPE defakto._signal_all IS 'Its invalidation tells every backend to empty its cache.';
