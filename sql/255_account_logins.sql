-- A service account's login ends with the account, and does not pass to a later one of its name.

-- The login is confined to an organization that does not exist: without its row it might be a
-- gateway. A login that names a new account was made for an earlier one, deleted with no trigger.
CREATE FUNCTION defakto._close_logins() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    account CONSTANT defakto.service_accounts := coalesce(NEW, OLD);
BEGIN
    UPDATE defakto.db_roles g SET organization_id = gen_random_uuid()
    WHERE g.principal = account.principal AND coalesce(g.organization_id = account.organization_id, true);
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._close_logins IS 'Keeps a login from outliving its service account.';
CALL defakto._trigger('defakto.service_accounts', '5_close_logins', 'AFTER INSERT OR DELETE', 'ROW',
                      '_close_logins');
