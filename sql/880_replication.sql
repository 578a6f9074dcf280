-- A publication FOR ALL TABLES also sends the rows that the install script writes. The subscriber
-- has its own, so it skips them, as a dump leaves them out.

CREATE FUNCTION defakto._skip_replicated() RETURNS trigger
AS 'MODULE_PATHNAME', 'defakto_skip_replicated' LANGUAGE c;
COMMENT ON FUNCTION defakto._skip_replicated IS 'Drops a change that a subscription applies.';

CREATE PROCEDURE defakto._keep_installed_rows()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass;
BEGIN
    FOR relation IN
        SELECT c.id FROM pg_extension, unnest(extconfig, extcondition) c (id, condition)
        WHERE extname = 'defakto_rbac' AND c.condition = 'WHERE false'
    LOOP
        CALL defakto._trigger(relation, '0_installed', 'BEFORE INSERT OR UPDATE OR DELETE', 'ROW',
                              '_skip_replicated', always => true);
    END LOOP;
    CALL defakto._trigger('defakto._actions', '0_installed', 'BEFORE INSERT',
                          'ROW WHEN (NEW.basis <> ''custom'')', '_skip_replicated', always => true);
END
$$;
COMMENT ON PROCEDURE defakto._keep_installed_rows IS
    'Keeps subscriptions from the tables that are not dumped, and from the built-in actions.';
CALL defakto._keep_installed_rows();

-- DDL is not replicated, so each side has its own memory of it.
CALL defakto._trigger('defakto._lost_protection', '0_installed', 'BEFORE INSERT OR UPDATE OR DELETE', 'ROW',
                      '_skip_replicated', always => true);
