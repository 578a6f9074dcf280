-- A publication FOR ALL TABLES also sends the rows that the install script writes. The subscriber
-- has its own, so it skips them, as a dump leaves them out.

CREATE FUNCTION defakto._skip_replicated() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_skip_replicated' LANGUAGE c;
COMMENT ON FUNCTION defakto._skip_replicated IS 'Drops a change that a subscription applies.';

CREATE FUNCTION defakto._installed_tables() RETURNS TABLE (relation regclass, condition text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.id, 'true' FROM pg_extension, unnest(extconfig, extcondition) c (id, dumped)
    WHERE extname = 'defakto_rbac' AND c.dumped = 'WHERE false'
    UNION ALL
    SELECT 'defakto._actions'::regclass, 'NEW.basis <> ''custom'''
$$;
COMMENT ON FUNCTION defakto._installed_tables IS 'The tables that the install script fills, and which rows are its own.';

-- Within a trigger, the subscriber is putting back its own rows.
CREATE PROCEDURE defakto._keep_installed_rows()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    installed record;
BEGIN
    FOR installed IN SELECT * FROM defakto._installed_tables() LOOP
        CALL defakto._trigger(installed.relation, '0_installed',
            CASE installed.condition WHEN 'true' THEN 'BEFORE INSERT OR UPDATE OR DELETE' ELSE 'BEFORE INSERT' END,
            format('ROW WHEN (%s AND pg_trigger_depth() = 0)', installed.condition), '_skip_replicated', always => true);
    END LOOP;
END
$$;
COMMENT ON PROCEDURE defakto._keep_installed_rows IS
    'Keeps subscriptions from the tables that are not dumped, and from the built-in actions.';
CALL defakto._keep_installed_rows();

-- DDL is not replicated, so each side has its own memory of it.
CALL defakto._trigger('defakto._lost_protection', '0_installed', 'BEFORE INSERT OR UPDATE OR DELETE', 'ROW',
                      '_skip_replicated', always => true);
