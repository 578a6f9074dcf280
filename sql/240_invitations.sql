-- Invitations. A code is shown once and stored hashed, in a table that no principal reads.

CREATE TABLE defakto.invitations (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    email           text COLLATE "C" NOT NULL CHECK (defakto._well_formed('email address', email)),
    role            text COLLATE "C" NOT NULL,
    created_by      text COLLATE "C",
    created_at      timestamptz NOT NULL DEFAULT now(),
    expires_at      timestamptz NOT NULL,
    UNIQUE (organization_id, email),
    UNIQUE (organization_id, id),
    FOREIGN KEY (organization_id, role) REFERENCES defakto.roles (organization_id, name)
);
CREATE INDEX invitations_role_idx ON defakto.invitations (organization_id, role);
COMMENT ON TABLE defakto.invitations IS 'Invitations that have not been accepted.';
COMMENT ON COLUMN defakto.invitations.created_by IS 'The principal who invited. NULL for the system.';

CALL defakto._guard('defakto.invitations', 'invitation', label => 'email',
    changes => '{"expires_at": "invitation.renew"}');

CREATE TABLE defakto._invitation_codes (
    id              uuid PRIMARY KEY,
    organization_id uuid NOT NULL,
    code_hash       bytea NOT NULL,
    FOREIGN KEY (organization_id, id) REFERENCES defakto.invitations (organization_id, id) ON DELETE CASCADE
);
CREATE INDEX ON defakto._invitation_codes (code_hash);
COMMENT ON TABLE defakto._invitation_codes IS 'The SHA-256 of each invitation''s code.';
CALL defakto._keep('defakto._invitation_codes');

CREATE FUNCTION defakto._code_hash(code text) RETURNS bytea
LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT sha256(convert_to(code, getdatabaseencoding()))
$$;
COMMENT ON FUNCTION defakto._code_hash IS 'What is stored of a code. It is random, so needs no salt.';

CREATE FUNCTION defakto._invitation_expiry(ttl interval) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._is_duration('lifetime of an invitation', ttl, '366 days');
    RETURN defakto._statement_start() + ttl;
END
$$;
COMMENT ON FUNCTION defakto._invitation_expiry IS 'When an invitation made or renewed now expires.';

CREATE FUNCTION defakto._invitation_flaw(invitation defakto.invitations) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN invitation.expires_at <= defakto._statement_start() THEN 'It has expired.'
        WHEN coalesce(
            defakto._lacks_actions(invitation.organization_id, invitation.created_by, '{invitation.create}'),
            defakto._lacks_role(invitation.organization_id, invitation.created_by, invitation.role)
        ) IS NOT NULL THEN 'Whoever sent it could no longer issue it.' END
$$;
COMMENT ON FUNCTION defakto._invitation_flaw IS 'Why an invitation is void, or NULL if it is good.';

CREATE FUNCTION defakto.invite_user(
    email text, role text, ttl interval DEFAULT '24 hours', organization text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org           CONSTANT uuid := defakto._organization(organization, 'invitation.create');
    address       CONSTANT text := coalesce(defakto._principal_name(email), '');
    offered       CONSTANT text := defakto._role_to_give(org, role, NULL);
    -- 244 bits from the server's strong random source.
    code          CONSTANT text := replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
    invitation_id uuid;
BEGIN
    IF EXISTS (SELECT FROM defakto.users u WHERE u.organization_id = org AND u.name = address) THEN
        PERFORM defakto._refuse_duplicate('member', address);
    END IF;
    DELETE FROM defakto.invitations i
    WHERE i.organization_id = org AND i.email = address AND defakto._invitation_flaw(i) IS NOT NULL;

    INSERT INTO defakto.invitations AS i (organization_id, email, role, created_by, expires_at)
    VALUES (org, address, offered, @extschema@.defakto_principal(), defakto._invitation_expiry(ttl))
    ON CONFLICT DO NOTHING RETURNING i.id INTO invitation_id;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_duplicate('invitation for', address);
    END IF;
    INSERT INTO defakto._invitation_codes VALUES (invitation_id, org, defakto._code_hash(code));
    RETURN code;
END
$$;
COMMENT ON FUNCTION defakto.invite_user IS
    'Invites an address, and returns the code, which cannot be read again. Needs invitation.create.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.invite_user');

CREATE FUNCTION defakto.accept_invitation(code text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation defakto.invitations;
    flaw       text;
BEGIN
    SELECT i.* INTO invitation
    FROM defakto._invitation_codes c
    JOIN defakto.invitations i ON i.id = c.id
    JOIN defakto.organizations o ON o.id = i.organization_id
    WHERE c.code_hash = defakto._code_hash(code) AND i.email = @extschema@.defakto_principal()
      AND o.id = coalesce(defakto._bound_organization(), o.id)
      AND (organization IS NULL OR o.id = defakto._organization_named(organization))
    FOR UPDATE OF i;

    -- Only the invited address learns more of a code than that it does not work.
    flaw := CASE WHEN FOUND THEN defakto._invitation_flaw(invitation)
                 ELSE 'The code is unknown, was used, or was not sent to the acting principal.' END;
    IF flaw IS NOT NULL THEN
        RAISE insufficient_privilege USING
            MESSAGE = 'permission denied to accept this invitation', DETAIL = flaw;
    END IF;

    PERFORM defakto._add_user(invitation.organization_id, invitation.email, invitation.role);
    DELETE FROM defakto.invitations WHERE id = invitation.id;
    RETURN invitation.organization_id;
END
$$;
COMMENT ON FUNCTION defakto.accept_invitation IS
    'Makes the acting principal, who must be the invited address, a member. Returns the organization.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.accept_invitation');

CREATE FUNCTION defakto._invitation(organization uuid, address text) RETURNS defakto.invitations
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation defakto.invitations;
BEGIN
    SELECT * INTO invitation FROM defakto.invitations
    WHERE organization_id = organization AND email = defakto._principal_name(address) FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('invitation', address);
    END IF;
    RETURN invitation;
END
$$;
COMMENT ON FUNCTION defakto._invitation IS 'Locks the invitation for an address, or raises 22023.';

CREATE FUNCTION defakto.renew_invitation(
    email text, ttl interval DEFAULT '24 hours', organization text DEFAULT NULL)
RETURNS timestamptz LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org        CONSTANT uuid := defakto._organization(organization, 'invitation.renew');
    invitation defakto.invitations := defakto._invitation(org, email);
BEGIN
    PERFORM defakto._role_to_give(org, invitation.role, NULL);
    invitation.expires_at := defakto._invitation_expiry(ttl);
    IF defakto._invitation_flaw(invitation) IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the invitation for "%s" is void', invitation.email),
            DETAIL = defakto._invitation_flaw(invitation), HINT = 'Invite the address again.';
    END IF;
    UPDATE defakto.invitations SET expires_at = invitation.expires_at WHERE id = invitation.id;
    RETURN invitation.expires_at;
END
$$;
COMMENT ON FUNCTION defakto.renew_invitation IS
    'Gives an invitation a new lifetime from now, with the same code. Needs invitation.renew.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.renew_invitation');

CREATE FUNCTION defakto.delete_invitation(email text, organization text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    invitation CONSTANT defakto.invitations :=
        defakto._invitation(defakto._organization(organization, 'invitation.delete'), email);
BEGIN
    DELETE FROM defakto.invitations WHERE id = invitation.id;
END
$$;
COMMENT ON FUNCTION defakto.delete_invitation IS 'Withdraws an invitation. Needs invitation.delete.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.delete_invitation');
