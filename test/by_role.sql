\set ECHO none
-- Runs one statement as everyone in the world, undoing it each time. Acme's roles from "lowest" up
-- get "allowed", and those below it 42501. The Realm Admin, globex's Owner and a gateway with no
-- identity get what is stated for them, by default 42501.
CREATE PROCEDURE t.needs(
    lowest text, statement text, allowed text,
    lead text DEFAULT '42501', globex text DEFAULT '42501', nobody text DEFAULT '42501')
LANGUAGE plpgsql AS $$
DECLARE
    ladder CONSTANT text[] := '{auditor, operator, manager, admin, owner}';
    who    text;
    wanted text;
BEGIN
    ASSERT lowest = ANY (ladder);
    FOR who, wanted IN
        SELECT name || '@acme.example',
               CASE WHEN rank >= array_position(ladder, lowest) THEN allowed ELSE '42501' END
        FROM unnest(ladder) WITH ORDINALITY l (name, rank)
        UNION ALL
        VALUES ('lead@acme.example', lead), ('owner@globex.example', globex), ('nobody', nobody)
    LOOP
        CALL t.same(who || ': ' || t.run(who, statement, keep => false), who || ': ' || wanted);
    END LOOP;
END
$$;
\set ECHO all
