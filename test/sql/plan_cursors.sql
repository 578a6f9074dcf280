-- A cursor obeys one state of the grants from its first row to its last, in either direction.
\i test/fixture.sql
\i test/plans.sql

-- PL/pgSQL keeps the plan of a cursor, so later members get variants of the first one's.
CREATE FUNCTION t.open(who text) RETURNS refcursor LANGUAGE plpgsql AS $$
DECLARE
    docs refcursor := who;
BEGIN
    CALL t.become(who);
    OPEN docs SCROLL FOR SELECT min(id) FROM t.docs GROUP BY realm_id;
    CALL t.become('superuser');
    RETURN docs;
END
$$;

-- How many rows are left, and how many there are on the way back, which must retrace them.
CREATE FUNCTION t.there_and_back(docs refcursor) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    there bigint[] := '{}';
    value bigint;
    back  integer := 0;
BEGIN
    LOOP
        FETCH NEXT FROM docs INTO value;
        EXIT WHEN NOT FOUND;
        there := there || value;
    END LOOP;
    LOOP
        FETCH PRIOR FROM docs INTO value;
        EXIT WHEN NOT FOUND OR value <> there[cardinality(there) - back];
        back := back + 1;
    END LOOP;
    RETURN cardinality(there) || '/' || back;
END
$$;

BEGIN;
CALL t.same(t.there_and_back(t.open('local@acme.example')), '1/1');
CALL t.same(t.there_and_back(t.open('auditor@acme.example')), '100/100');
CALL t.same(t.there_and_back(t.open('regional@acme.example')), '20/20');
CALL t.same(t.there_and_back(t.open('nobody')), '0/0');
COMMIT;

-- A cursor that does not ask to scroll may do so if the first plan could, so a variant must too.
-- The first plan ends in a sort, and an Auditor's would end in an incremental one, which cannot.
CREATE FUNCTION t.open_plain(who text) RETURNS refcursor LANGUAGE plpgsql AS $$
DECLARE
    docs refcursor := who;
BEGIN
    CALL t.become(who);
    OPEN docs FOR SELECT id FROM t.docs ORDER BY name, id LIMIT 400;
    CALL t.become('superuser');
    RETURN docs;
END
$$;
BEGIN;
SET LOCAL cursor_tuple_fraction = 1;
CALL t.same(t.there_and_back(t.open_plain('local@acme.example')), '300/300');
CALL t.same(t.there_and_back(t.open_plain('auditor@acme.example')), '400/400');
COMMIT;

-- Across a promotion, a revocation, and another principal's turn.
BEGIN;
SET LOCAL enable_sort = off;
CALL t.become('local@acme.example');
DECLARE promoted SCROLL CURSOR FOR SELECT id FROM t.docs ORDER BY id;
MOVE 100 FROM promoted;
CALL t.become('regional@acme.example');
DECLARE revoked SCROLL CURSOR FOR SELECT id FROM t.docs ORDER BY id;
DECLARE held SCROLL CURSOR WITH HOLD FOR SELECT id FROM t.docs ORDER BY id;
CALL t.become('superuser');
SELECT FROM defakto.set_role('local@acme.example', 'auditor', 'acme');
SELECT FROM defakto.remove_realm_role('regional@acme.example', 'r1', organization => 'acme');
CALL t.become('owner@globex.example');
CALL t.same(t.there_and_back('promoted'), '200/300');
CALL t.same(t.there_and_back('revoked'), '6000/6000');
CALL t.is('local@acme.example', 'SELECT count(*) FROM t.docs', '30000');
CALL t.is('regional@acme.example', 'SELECT count(*) FROM t.docs', '5700');
COMMIT;
CALL t.same(t.there_and_back('held'), '6000/6000');
CLOSE held;

\i test/teardown.sql
