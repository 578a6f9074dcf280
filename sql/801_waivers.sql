-- Findings of defakto.doctor that are meant. A waiver holds its object's name, so it survives a dump, and
-- a table that is dropped and made again. src/triggers/ddl_events.c has it follow a rename.

CREATE TABLE defakto.waivers (
    id         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    object     text NOT NULL,
    finding    text NOT NULL,
    reason     text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT waivers_finding_key UNIQUE (object, finding)
);
COMMENT ON TABLE defakto.waivers IS 'The findings that defakto.doctor leaves out, and why. Only the system reads it.';

CALL defakto._guard('defakto.waivers', 'waiver', organization => NULL, label => 'object',
    rules => '{"read": null}', changes => '{"reason": "waiver.update"}');

CREATE FUNCTION defakto.waive(object text, finding text, reason text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_system('waive a finding');
    IF coalesce(object, '') = '' OR octet_length(object) > 500 THEN
        PERFORM defakto._refuse_unknown('object', object);
    ELSIF (split_part(finding, ': ', 1) IN (SELECT defakto._examinations()) AND octet_length(finding) <= 2100) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('unknown finding "%s"', left(finding, 400)),
            HINT = 'Take the object and the finding from defakto.findings().';
    ELSIF (reason ~ '\S' AND length(reason) <= 2000) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a waiver needs a reason, of at most 2000 characters';
    ELSIF EXISTS (SELECT FROM pg_class WHERE relname = object::name AND relkind IN ('r', 'p', 'v', 'm'))
          AND NOT EXISTS (SELECT FROM pg_roles WHERE rolname = object::name) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('object "%s" lacks its schema', object), HINT = 'Spell it as defakto.findings() does.';
    END IF;

    INSERT INTO defakto.waivers AS w (object, finding, reason) VALUES (object, finding, reason)
    ON CONFLICT ON CONSTRAINT waivers_finding_key DO UPDATE SET reason = excluded.reason WHERE w.reason <> excluded.reason;
END
$$;
COMMENT ON FUNCTION defakto.waive IS
    'Has defakto.doctor leave out one finding on one object, for a reason. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.waive');

CREATE FUNCTION defakto.unwaive(object text, finding text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_system('remove a waiver');
    DELETE FROM defakto.waivers w WHERE (w.object, w.finding) = (unwaive.object, unwaive.finding);
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('waiver', object || ' ' || finding);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto.unwaive IS 'Removes a waiver. The system only.';
CALL defakto._grant_to('system', 'EXECUTE ON FUNCTION defakto.unwaive');

-- A copy, so that a table which takes the old name, as in a copy and swap, keeps the waivers too.
-- A subscriber gets the publisher's copy.
CREATE FUNCTION defakto._copy_waivers(old_name text, new_name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO defakto.waivers (object, finding, reason)
    SELECT new_name, finding, reason FROM defakto.waivers
    WHERE object = old_name AND NOT EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = 'defakto.waivers'::regclass)
    ON CONFLICT DO NOTHING;
END
$$;
COMMENT ON FUNCTION defakto._copy_waivers IS 'Gives a table or view its waivers under the name that it is about to take.';

CREATE FUNCTION defakto._or_waive(advice text, object regclass, finding text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('%s If it is meant, call defakto.waive(%L, %L, ''why'').', advice, object, finding)
$$;
COMMENT ON FUNCTION defakto._or_waive IS 'A fix in words, for a finding that is often by design.';
