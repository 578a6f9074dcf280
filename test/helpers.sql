-- Runs a statement as someone, and compares the outcome with the one that the test states.
--
-- "who" is a principal ('lead@acme.example', 'both@corp.example in globex') acting through the
-- gateway, 'nobody' for the gateway with no identity, 'system' for a system role, 'superuser', or
-- 'role NAME' for a database role as it is. Only 'superuser' is one. After
-- test/tokens.sql it may also be 'token NAME' or 'token NAME in globex', through the token gateway.
--
-- An outcome is a query's first column, joined by commas ('' for no rows, 'NULL' for NULL); for
-- other DML the count, as '2 rows'; or the SQLSTATE of the error.

CREATE SCHEMA t;
GRANT USAGE ON SCHEMA t TO PUBLIC;

CREATE PROCEDURE t.become(who text) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('defakto.principal', '', true), set_config('defakto.organization', '', true);
    PERFORM set_config('role', CASE
        WHEN who = 'superuser' THEN 'none'
        WHEN who = 'system' THEN 'regress_system'
        WHEN who LIKE 'role %' THEN substr(who, 6)
        WHEN who LIKE 'token %' THEN 'regress_token_gateway'
        ELSE 'regress_gateway' END, true);
    IF who LIKE 'token %' THEN
        PERFORM defakto.act_with_token(t.token(substr(split_part(who, ' in ', 1), 7)),
                                       nullif(split_part(who, ' in ', 2), ''));
    ELSIF who NOT IN ('superuser', 'system', 'nobody') AND who NOT LIKE 'role %' THEN
        PERFORM set_config('defakto.principal', split_part(who, ' in ', 1), true),
                set_config('defakto.organization', split_part(who, ' in ', 2), true);
    END IF;
END
$$;

CREATE FUNCTION t.run(who text, statement text, keep boolean DEFAULT true, words boolean DEFAULT false)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
    value   text;
    n       bigint;
    detail  text;
    hint    text;
BEGIN
    CALL t.become(who);
    IF statement ~* '^\s*(select|with|values|table|explain|show)\M|\mreturning\M' THEN
        FOR value IN EXECUTE statement LOOP
            outcome := concat_ws(',', outcome, coalesce(value, 'NULL'));
        END LOOP;
    ELSE
        EXECUTE statement;
        GET DIAGNOSTICS n = ROW_COUNT;
        outcome := n || ' rows';
    END IF;
    CALL t.become('superuser');
    IF NOT keep THEN
        RAISE SQLSTATE 'ZZ000';
    END IF;
    RETURN coalesce(outcome, '');
EXCEPTION
    WHEN SQLSTATE 'ZZ000' THEN
        RETURN coalesce(outcome, '');
    WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
        RETURN CASE WHEN words THEN concat_ws(' | ', SQLSTATE, SQLERRM, nullif(detail, ''), nullif(hint, ''))
                    ELSE SQLSTATE END;
END
$$;

CREATE PROCEDURE t.same(got text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    IF got IS DISTINCT FROM wanted THEN
        RAISE 'FAILED: got "%", wanted "%"', got, wanted;
    END IF;
END
$$;

CREATE PROCEDURE t.check(who text, statement text, wanted text, keep boolean) LANGUAGE plpgsql AS $$
DECLARE
    got text := t.run(who, statement, keep, words => true);
BEGIN
    -- A bare SQLSTATE stands for any error that has it.
    IF NOT (wanted ~ '^[0-9A-Z]{5}$' AND starts_with(got, wanted || ' | ')) THEN
        CALL t.same(got, wanted);
    END IF;
END
$$;

-- t.is undoes the statement, and t.does keeps it. For the words of an error, expect
-- 'SQLSTATE | message | detail | hint'.
CREATE PROCEDURE t.is(who text, statement text, wanted text)
LANGUAGE plpgsql AS $$ BEGIN CALL t.check(who, statement, wanted, keep => false); END $$;
CREATE PROCEDURE t.does(who text, statement text, wanted text)
LANGUAGE plpgsql AS $$ BEGIN CALL t.check(who, statement, wanted, keep => true); END $$;

-- A fixed id for a name, so that a test can name a record that its principal cannot see.
CREATE FUNCTION t.id(name text) RETURNS uuid LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN md5(name)::uuid;
CREATE FUNCTION t.org(name text) RETURNS uuid LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT o.id FROM defakto.organizations o WHERE o.name = org.name);
END
$$;

-- A well-formed Ed25519 public key.
CREATE FUNCTION t.key(seed text) RETURNS text LANGUAGE sql IMMUTABLE RETURN encode(sha256(seed::bytea), 'base64');
