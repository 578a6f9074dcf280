-- Federation links. The application polls them, as the system, and records the outcome.

CREATE TABLE defakto.federation_links (
    id                   uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id      uuid NOT NULL,
    trust_domain_id      uuid NOT NULL,
    foreign_trust_domain text COLLATE "C" NOT NULL
                         CHECK (defakto._well_formed('trust domain name', foreign_trust_domain)),
    bundle_url           text NOT NULL CHECK (defakto._well_formed('URL', bundle_url)),
    next_poll_at         timestamptz NOT NULL DEFAULT now(),
    last_poll_at         timestamptz,
    last_poll_error      text,
    created_at           timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, foreign_trust_domain),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE
);
COMMENT ON TABLE defakto.federation_links IS 'Which foreign trust domains each trust domain trusts.';

CALL defakto._guard('defakto.federation_links', 'federation_link', label => 'foreign_trust_domain',
    parents => '{trust_domain}', dml => '{insert, delete}', system_dml => '{update}',
    changes => '{"next_poll_at": "federation_link.refresh", "last_poll_at": null, "last_poll_error": null}');

CREATE FUNCTION defakto._refuse_self_federation() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM defakto.trust_domains
               WHERE id = NEW.trust_domain_id AND name = NEW.foreign_trust_domain) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('trust domain "%s" cannot federate with itself', NEW.foreign_trust_domain);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._refuse_self_federation IS 'Refuses a link from a trust domain to itself.';
CALL defakto._trigger('defakto.federation_links', '5_foreign', 'AFTER INSERT', 'ROW', '_refuse_self_federation');

CREATE FUNCTION defakto.refresh_federation_link(id uuid, organization text DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._record('federation_link', id, 'federation_link.refresh', 'federation_link.read',
                           organization);
    UPDATE defakto.federation_links l SET next_poll_at = least(l.next_poll_at, defakto._statement_start())
    WHERE l.id = refresh_federation_link.id;
$$;
COMMENT ON FUNCTION defakto.refresh_federation_link IS
    'Brings a link''s next poll forward to now. Needs federation_link.refresh.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.refresh_federation_link');
