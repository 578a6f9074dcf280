-- The memberships that an issuer made end with the trust in it: no later token could take them away.

CREATE FUNCTION defakto._forget_issuer() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM defakto.group_members WHERE source = OLD.issuer;
    -- If it is trusted again, each member's newest token brings their groups back, and no older one.
    UPDATE defakto._group_syncs SET as_of = as_of - interval '1 microsecond' WHERE source = OLD.issuer;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._forget_issuer IS 'Removes the memberships that an issuer''s tokens have made.';
CALL defakto._trigger('defakto.issuers', '5_forget_groups', 'AFTER DELETE', 'ROW WHEN (OLD.groups_claim IS NOT NULL)',
                      '_forget_issuer');
