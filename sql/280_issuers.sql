-- The identity providers whose tokens are believed. Only an issuer's keys ever change:
-- src/identity/signers.c relies on that.

CREATE TABLE defakto.issuers (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    issuer          text COLLATE "C" NOT NULL CHECK (defakto._well_formed('issuer', issuer)),
    audience        text COLLATE "C" CHECK (defakto._well_formed('audience', audience)),
    keys            jsonb NOT NULL,
    principal_claim text[] COLLATE "C" NOT NULL DEFAULT '{sub}' CHECK (cardinality(principal_claim) > 0),
    organization_id uuid REFERENCES defakto.organizations ON DELETE CASCADE,
    required_claims jsonb NOT NULL DEFAULT '{}',
    prefix          text COLLATE "C" NOT NULL DEFAULT '' CHECK (defakto._well_formed('prefix', prefix)),
    groups_claim    text[] COLLATE "C",
    join_as         text COLLATE "C" CHECK (join_as IS NULL OR join_as <> 'owner' AND organization_id IS NOT NULL),
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT issuers_issuer_key UNIQUE (issuer),
    FOREIGN KEY (organization_id, join_as) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX issuers_organization_idx ON defakto.issuers (organization_id, join_as);
COMMENT ON TABLE defakto.issuers IS 'The identity providers whose tokens are believed. Only the system reads it.';
COMMENT ON COLUMN defakto.issuers.organization_id IS 'The only organization that it serves. NULL if it serves all.';

-- Its audit entries are in no organization, since no principal reads the table.
CALL defakto._guard('defakto.issuers', 'issuer', label => 'issuer', audit => '{"organization": null}',
    rules => '{"read": null, "create": "issuer.trust", "delete": "issuer.distrust"}',
    changes => '{"keys": "issuer.set_keys"}');
CALL defakto._signal_changes('defakto.issuers', 'issuer');

CREATE FUNCTION defakto._check_key_set(keys jsonb) RETURNS void
AS 'MODULE_PATHNAME', 'defakto_check_key_set' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION defakto._check_key_set IS 'Raises 22023 unless a JWKS has a signing key, and only sound ones.';

CREATE FUNCTION defakto._keys_to_store(keys jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._check_key_set(keys);
    RETURN jsonb_set(keys, '{keys}', jsonb_path_query_array(keys, '$.keys[*] ? (!exists(@.k))'));
END
$$;
COMMENT ON FUNCTION defakto._keys_to_store IS 'A JWKS that has been checked, less any shared secrets.';

CREATE FUNCTION defakto._check_claim_path(what text, path text[]) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF array_ndims(path) IS DISTINCT FROM 1 OR EXISTS (SELECT FROM unnest(path) n WHERE coalesce(n, '') = '') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('invalid %s', what),
            HINT = 'Give the names that lead to the claim, as ''{sub}'' or ''{realm_access, roles}''.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_claim_path IS 'Raises 22023 unless the array is a path to a claim.';

CREATE FUNCTION defakto._check_issuer(issuer defakto.issuers) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._well_formed('issuer', coalesce(issuer.issuer, ''));
    IF starts_with(issuer.issuer, 'spiffe://') THEN
        PERFORM defakto._well_formed('trust domain name', substr(issuer.issuer, length('spiffe://') + 1));
    END IF;
    IF issuer.prefix IS NULL THEN
        PERFORM defakto._refuse_unknown('prefix', NULL);
    END IF;
    PERFORM defakto._check_claim_path('principal_claim', issuer.principal_claim);
    IF issuer.groups_claim IS NOT NULL THEN
        PERFORM defakto._check_claim_path('groups_claim', issuer.groups_claim);
    END IF;

    IF jsonb_typeof(issuer.required_claims) IS DISTINCT FROM 'object' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'required_claims must be a JSON object';
    END IF;
    IF issuer.audience IS NULL AND NOT issuer.required_claims @? 'strict $.** ? (@.type() like_regex "^(string|number|boolean)$")' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'an issuer needs an audience or required_claims',
            DETAIL = 'Without either, a token that it made for any other application would be accepted.';
    END IF;
    IF issuer.join_as IS NOT NULL AND issuer.organization_id IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'join_as needs an issuer that is bound to an organization';
    END IF;
    IF issuer.join_as = 'owner' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'nobody joins as an Owner',
            HINT = 'Give join_as a lower role, and make Owners with defakto.set_role().';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._check_issuer IS 'Raises 22023 for limits that are malformed, or limit too little.';

CREATE FUNCTION defakto._unbound_issuers() RETURNS defakto.issuers[]
AS 'MODULE_PATHNAME', 'defakto_unbound_issuers' LANGUAGE c VOLATILE;
COMMENT ON FUNCTION defakto._unbound_issuers IS 'The issuers that serve every organization, as last committed.';

-- In lower case, since a name that has an @ is folded with its prefix.
CREATE FUNCTION defakto._name_space(issuer defakto.issuers) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT lower(issuer.prefix || CASE
        WHEN starts_with(issuer.issuer, 'spiffe://') AND issuer.principal_claim = '{sub}'
        THEN issuer.issuer || '/' ELSE '' END COLLATE "C")
$$;
COMMENT ON FUNCTION defakto._name_space IS 'How every name that an issuer can give begins.';

CREATE FUNCTION defakto._require_own_names(issuer defakto.issuers) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ours  CONSTANT text := defakto._name_space(issuer);
    rival text;
BEGIN
    SELECT min(i.issuer) INTO rival FROM unnest(defakto._unbound_issuers()) i, defakto._name_space(i) theirs
    WHERE i.issuer <> issuer.issuer AND (starts_with(ours, theirs) OR starts_with(theirs, ours))
      AND NOT (i.principal_claim = '{email}' AND issuer.principal_claim = '{email}');
    IF rival IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('issuers "%s" and "%s" could name the same principal', issuer.issuer, rival),
            DETAIL = 'Each could then sign for the other''s users.',
            HINT = 'Give them prefixes of which neither begins the other, bind one to an organization, '
                   'or name people by email in both.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_own_names IS 'Raises 22023 if another unbound issuer could give the same names.';

CREATE FUNCTION defakto._other_limits(trusted defakto.issuers, wanted defakto.issuers) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(replace(w.key, '_id', ''), ', ' ORDER BY w.key COLLATE "C")
    FROM jsonb_each(to_jsonb(wanted) - '{id, keys, created_at}'::text[]) w
    WHERE w.value <> to_jsonb(trusted) -> w.key
$$;
COMMENT ON FUNCTION defakto._other_limits IS 'The arguments of trust_issuer, other than the keys, that differ. NULL if none.';

CREATE FUNCTION defakto.trust_issuer(
    issuer text, audience text, keys jsonb, principal_claim text[] DEFAULT '{sub}',
    organization text DEFAULT NULL, required_claims jsonb DEFAULT '{}', prefix text DEFAULT '',
    groups_claim text[] DEFAULT NULL, join_as text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted    defakto.issuers;
    trusted   defakto.issuers;
    differing text;
BEGIN
    PERFORM defakto._require_system('trust an issuer');
    wanted.issuer := issuer;
    wanted.audience := audience;
    wanted.keys := defakto._keys_to_store(keys);
    wanted.principal_claim := principal_claim;
    wanted.required_claims := required_claims;
    wanted.prefix := prefix;
    wanted.groups_claim := groups_claim;
    wanted.join_as := defakto._role_name(join_as);
    IF organization IS NOT NULL THEN
        wanted.organization_id := defakto._organization(organization);
    END IF;
    PERFORM defakto._check_issuer(wanted);
    IF join_as IS NOT NULL THEN
        PERFORM defakto._role(wanted.organization_id, join_as, 'organization');
    END IF;

    -- One at a time. Whoever verifies a token only reads, and does not wait.
    LOCK defakto.issuers IN SHARE ROW EXCLUSIVE MODE;
    SELECT * INTO trusted FROM defakto.issuers i WHERE i.issuer = wanted.issuer;
    IF NOT FOUND THEN
        IF wanted.organization_id IS NULL THEN
            PERFORM defakto._require_own_names(wanted);
        END IF;
        wanted.id := gen_random_uuid();
        wanted.created_at := now();
        INSERT INTO defakto.issuers SELECT wanted.*;
        RETURN;
    END IF;

    differing := defakto._other_limits(trusted, wanted);
    IF differing IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('issuer "%s" is already trusted with other limits', issuer),
            DETAIL = format('These differ: %s.', differing),
            HINT = 'For new keys call defakto.set_issuer_keys(). For new limits call defakto.distrust_issuer() '
                   'first, in the same transaction.';
    END IF;
    PERFORM defakto.set_issuer_keys(issuer, keys);
END
$$;
COMMENT ON FUNCTION defakto.trust_issuer IS
    'Believes the tokens that an identity provider signs with these keys, within these limits. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.trust_issuer');

CREATE FUNCTION defakto.set_issuer_keys(issuer text, keys jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    new_keys jsonb;
BEGIN
    PERFORM defakto._require_system('change an issuer''s keys');
    new_keys := defakto._keys_to_store(keys);
    UPDATE defakto.issuers i SET keys = new_keys WHERE i.issuer = set_issuer_keys.issuer AND i.keys <> new_keys;
    IF NOT EXISTS (SELECT FROM defakto.issuers i WHERE i.issuer = set_issuer_keys.issuer) THEN
        PERFORM defakto._refuse_unknown('issuer', issuer);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.set_issuer_keys IS 'Replaces an issuer''s keys with its current JWKS. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.set_issuer_keys');

CREATE FUNCTION defakto.distrust_issuer(issuer text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_system('distrust an issuer');
    DELETE FROM defakto.issuers i WHERE i.issuer = distrust_issuer.issuer;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('issuer', issuer);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.distrust_issuer IS 'Ends the trust in an issuer, also for tokens in force. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.distrust_issuer');
