-- The pre-request function of examples/recipes/postgrest.sql, called as PostgREST calls it.
\i test/fixture.sql
\set ECHO none
\i examples/recipes/postgrest.sql
\set ECHO all

-- How a request begins. NULL claims are not set at all.
CREATE PROCEDURE t.request(role text, claims text) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('role', role, true);
    PERFORM set_config('request.jwt.claims', claims, true) WHERE claims IS NOT NULL;
    PERFORM hooks.act_for_token();
END
$$;
CREATE FUNCTION t.clusters() RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(string_agg(name, ',' ORDER BY name), '') FROM defakto.clusters
$$;
-- A whole GET, in a transaction of its own.
CREATE PROCEDURE t.get(claims text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    SET TRANSACTION READ ONLY;
    CALL t.request('regress_gateway', claims);
    CALL t.same(t.clusters(), wanted);
END
$$;

-- No claims, on a connection that never had any.
CALL t.same(current_setting('request.jwt.claims', true), NULL);
CALL t.get(NULL, '');

-- The subject is the principal, and the identity ends with the request.
CALL t.get('{"sub": "auditor@acme.example"}', 'pay-1,pay-2,shared,web-1');
CALL t.same(defakto_principal(), NULL);

-- The reused connection has empty claims, which are nobody's, and then another's.
CALL t.same(current_setting('request.jwt.claims', true), '');
CALL t.get(NULL, '');
CALL t.get('{"sub": "owner@globex.example"}', 'lab-1');

-- Claims that name no member.
CALL t.get('{}', '');
CALL t.get('{"sub": ""}', '');
CALL t.get('{"sub": null, "organization": "acme"}', '');
CALL t.get('{"sub": "stranger@corp.example"}', '');

-- The organization claim chooses among the subject's own, and does not stay for the next request.
CALL t.get('{"sub": "both@corp.example", "organization": "globex"}', 'lab-1');
CALL t.get('{"sub": "both@corp.example", "organization": "acme"}', 'pay-1,pay-2,shared,web-1');
CALL t.get('{"sub": "owner@globex.example", "organization": "acme"}', '');
CALL t.is('superuser', $$CALL t.request('regress_gateway', '{"sub": "both@corp.example"}')$$, '22023');

-- An identity that something left on the session is not a request's.
SET defakto.principal = 'owner@acme.example';
SET defakto.organization = 'acme';
CALL t.get('{}', '');
CALL t.get('{"sub": "owner@globex.example"}', 'lab-1');
RESET defakto.principal;
RESET defakto.organization;

-- Writes are the subject's too.
CREATE PROCEDURE t.post(realm text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.request('regress_gateway', '{"sub": "lead@acme.example"}');
    INSERT INTO defakto.clusters (name, realm_id) VALUES ('new', defakto.realm_id(realm));
END
$$;
CALL t.is('superuser', $$CALL t.post('webapp')$$, '42501');
CALL t.post('payments');
CALL t.get('{"sub": "lead@acme.example"}', 'new,pay-1,pay-2,shared,web-1');

-- The anonymous role gets past the function, but cannot be anyone.
CALL t.request('regress_outsider', '{"role": "regress_outsider"}');
CALL t.is('superuser', $$CALL t.request('regress_outsider', '{"sub": "owner@acme.example"}')$$, '42501');

DROP FUNCTION hooks.act_for_token;
DROP SCHEMA hooks;
\i test/teardown.sql
