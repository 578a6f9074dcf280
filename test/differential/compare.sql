-- Makes the cases of the differential test, and runs each on the protected tables and on their twins.
-- A case depends only on the seed and its number. Nothing that it writes is kept.

CREATE TYPE t.trial AS (
    kind t.kinds, command text, statement text, settings text, manner text, people text[], arguments integer[]);
CREATE TABLE t.results (number integer, kind text, command text, manner text, outcome text, parallel boolean, fault text);

CREATE FUNCTION t.pick(choices anyarray) RETURNS anyelement LANGUAGE sql AS $$
    SELECT choices[1 + floor(random() * cardinality(choices))]
$$;

CREATE FUNCTION t.make_trial(seed text, number integer) RETURNS t.trial LANGUAGE plpgsql AS $$
DECLARE
    c t.trial;
BEGIN
    PERFORM setseed(('x' || left(md5(seed || '/' || number), 7))::bit(28)::integer / 2.0 ^ 28);
    c.kind := (SELECT (array_agg(k ORDER BY name COLLATE "C"))[1 + number % count(*)] FROM t.kinds k);
    c.command := CASE WHEN random() < 0.5 THEN 'read' ELSE coalesce(t.pick((c.kind).writes), 'read') END;
    LOOP
        c.statement := replace(replace(t.expand(c.command, (c.kind).family, CASE c.command WHEN 'read' THEN 2 ELSE 1 END),
                                       'KIND', (c.kind).name), 'KEY', (c.kind).key);
        EXIT WHEN (c.statement ~ ('(,|SET) (' || (c.kind).fixed || ') = ')) IS NOT TRUE;
    END LOOP;
    c.settings := t.expand('settings', '', 0) || CASE WHEN random() < 0.01 THEN '; SET LOCAL jit = on; SET LOCAL jit_above_cost = 1' ELSE '' END;
    c.manner := t.pick('{direct, prepared}'::text[] || CASE c.command WHEN 'read' THEN '{cursor}'::text[] END);
    FOR i IN 1 .. CASE c.manner WHEN 'prepared' THEN 4 ELSE 2 END LOOP
        c.people[i] := t.pick(ARRAY(SELECT who FROM t.people, generate_series(1, weight) ORDER BY who COLLATE "C"));
        c.arguments[i] := floor(random() * 11);
    END LOOP;
    RETURN c;
END
$$;

-- The statement for one side, with an argument in the place of its parameter.
CREATE FUNCTION t.render(c t.trial, guarded boolean, argument text) RETURNS text LANGUAGE sql AS $$
    SELECT format(CASE WHEN c.command = 'read' AND NOT (guarded AND c.manner = 'cursor')
                       THEN 'SELECT string_agg(q::text, '' '' ORDER BY q::text) FROM (%s) q' ELSE '%s' END,
                  replace(regexp_replace(c.statement, '[{]([^|]*)[|]([^}]*)[}]', CASE WHEN guarded THEN '\1' ELSE '\2' END, 'g'),
                          '$1', argument))
$$;

CREATE FUNCTION t.require(allowed boolean) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF NOT allowed THEN
        RAISE insufficient_privilege;
    END IF;
    RETURN true;
END
$$;

CREATE FUNCTION t.sorted(items text[]) RETURNS text LANGUAGE sql
RETURN coalesce((SELECT string_agg(item, ' ' ORDER BY item) FROM unnest(items) item), '');

CREATE FUNCTION t.answer(c t.trial, statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    item  text;
    items text[];
BEGIN
    -- A loop over rows is a cursor, which has no parallel plan.
    IF c.command = 'read' THEN
        EXECUTE statement INTO item;
        items := ARRAY[item];
    ELSIF c.statement ~ 'RETURNING' THEN
        FOR item IN EXECUTE statement LOOP
            items := items || item;
        END LOOP;
    ELSE
        EXECUTE statement;
    END IF;
    RETURN t.sorted(items);
END
$$;

-- Someone else reads between two fetches. A cursor that scrolls then starts again.
CREATE FUNCTION t.fetched(statement text, who text, other text, kind text, again boolean) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows  refcursor := 'rows';
    item  record;
    items text[];
BEGIN
    EXECUTE format('DECLARE rows %s SCROLL CURSOR FOR %s', CASE WHEN NOT again THEN 'NO' END, statement);
    FETCH rows INTO item;
    items := CASE WHEN FOUND AND NOT again THEN ARRAY[item::text] END;
    PERFORM t.run(other, 'SELECT count(*) FROM guarded.' || kind);
    CALL t.become(who);
    IF again THEN
        MOVE ABSOLUTE 0 IN rows;
    END IF;
    LOOP
        FETCH rows INTO item;
        EXIT WHEN NOT FOUND;
        items := items || item::text;
    END LOOP;
    RETURN t.sorted(items);
END
$$;

CREATE FUNCTION t.changes(c t.trial, schema text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    changes text[];
BEGIN
    IF c.command <> 'read' THEN
        EXECUTE format($q$SELECT ARRAY(SELECT '+' || r::text FROM (TABLE %1$I.%2$I EXCEPT ALL TABLE original.%2$I) r UNION ALL
                                       SELECT '-' || id FROM (TABLE original.%2$I EXCEPT ALL TABLE %1$I.%2$I) r)$q$,
                       schema, (c.kind).name) INTO changes;
    END IF;
    RETURN t.sorted(changes);
END
$$;

-- An outcome is the rows that came back and those that changed, or an error.
CREATE FUNCTION t.guarded_outcome(c t.trial, i integer, OUT outcome text, OUT message text, OUT parallel boolean)
LANGUAGE plpgsql AS $$
DECLARE
    statement CONSTANT text := CASE c.manner WHEN 'prepared' THEN format('EXECUTE trial(%s)', c.arguments[i])
                                             ELSE t.render(c, true, c.arguments[i]::text) END;
    plan      text;
BEGIN
    CALL t.become(c.people[i]);
    EXECUTE c.settings;
    IF c.manner = 'cursor' THEN
        outcome := t.fetched(statement, c.people[i], c.people[3 - i], (c.kind).name, again => c.arguments[i] < 4);
    ELSE
        outcome := t.answer(c, statement);
        IF c.command = 'read' AND c.settings ~ 'parallel' THEN
            EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
            parallel := plan ~ '"Parallel Aware": true';
        END IF;
    END IF;
    CALL t.become('superuser');
    SET LOCAL jit = off;
    SET LOCAL max_parallel_workers_per_gather = 0;
    outcome := trim(outcome || ' ' || t.changes(c, 'guarded'));
    RAISE SQLSTATE 'ZZ000';
EXCEPTION
    WHEN SQLSTATE 'ZZ000' THEN
    WHEN OTHERS THEN
        outcome := SQLSTATE;
        message := SQLERRM;
END
$$;

-- The outcomes that are right. There are two where a statement has two faults, and where it is left open
-- whether a MERGE or ON CONFLICT that meets no row needs the action for it.
CREATE FUNCTION t.twin_outcomes(c t.trial, i integer) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    verb     CONSTANT text := lower(substring(c.statement FROM 'UPDATE|DELETE'));
    held     boolean := true;
    denied   boolean;
    refusal  text;
    outcome  text;
BEGIN
    IF verb IS NOT NULL THEN
        EXECUTE format('SELECT %s FROM (SELECT $1) v (verb)', (c.kind).holds) INTO held USING verb;
        IF NOT held AND c.command = verb THEN
            RETURN '{42501}';
        END IF;
    END IF;
    outcome := t.answer(c, t.render(c, false, c.arguments[i]::text));
    outcome := trim(outcome || ' ' || t.changes(c, 'twin'));
    IF c.command <> 'read' THEN
        EXECUTE format($q$
            SELECT bool_or(NOT CASE r.written WHEN -1 THEN twin.%1$s_allows('create', r)
                           ELSE twin.%1$s_allows('rewrite', r) AND twin.%1$s_allows('read', r)
                                AND (r.%2$I IS NOT DISTINCT FROM old.%2$I OR twin.%1$s_allows('move', r)) END), max((%3$s)::text)
            FROM twin.%1$I r LEFT JOIN original.%1$I old USING (id) WHERE r.written <> 0$q$,
            (c.kind).name, coalesce((c.kind).place, 'id'), (c.kind).refusal) INTO denied, refusal;
    END IF;
    RAISE SQLSTATE 'ZZ000';
EXCEPTION
    WHEN SQLSTATE 'ZZ000' THEN
        RETURN array_remove(ARRAY[CASE WHEN denied IS NOT TRUE AND refusal IS NULL THEN outcome END,
                                  CASE WHEN denied OR NOT held THEN '42501' END, refusal], NULL);
    WHEN insufficient_privilege THEN
        RETURN '{42501}';
    WHEN OTHERS THEN
        RETURN ARRAY[translate(format('twin: %s %s', SQLSTATE, SQLERRM), ' ', '_')];
END
$$;

-- A script for psql that leads up to the i-th run of a case, and then shows the twin's.
CREATE FUNCTION t.replay(c t.trial, i integer) RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(E'\n',
        CASE c.manner WHEN 'prepared' THEN format('PREPARE trial (integer) AS %s;', t.render(c, true, '$1')) END,
        string_agg(format(E'BEGIN; SET LOCAL t.who = %L; CALL t.become(%1$L); %s;\n%s;\nROLLBACK;', c.people[n], c.settings,
                          CASE c.manner WHEN 'prepared' THEN format('EXECUTE trial(%s)', c.arguments[n])
                                        ELSE t.render(c, true, c.arguments[n]::text) END), E'\n' ORDER BY n),
        format(E'-- The twin:\nBEGIN; SET LOCAL t.who = %L;\n%s;\nROLLBACK;', c.people[i], t.render(c, false, c.arguments[i]::text)))
    FROM generate_series(CASE c.manner WHEN 'prepared' THEN 1 ELSE i END, i) n
$$;

-- The beginning of what one outcome has beyond another.
CREATE FUNCTION t.beyond(more text, less text) RETURNS text LANGUAGE sql
RETURN left(t.sorted(ARRAY(SELECT string_to_table(more, ' ') EXCEPT ALL SELECT string_to_table(less, ' '))), 300);

CREATE PROCEDURE t.compare(seed text, first integer, last integer) LANGUAGE plpgsql AS $$
DECLARE
    c      t.trial;
    got    record;
    wanted text[];
BEGIN
    FOR number IN first .. last LOOP
        c := t.make_trial(seed, number);
        IF c.manner = 'prepared' THEN
            EXECUTE 'PREPARE trial (integer) AS ' || t.render(c, true, '$1');
        END IF;
        FOR i IN 1 .. cardinality(c.people) LOOP
            PERFORM set_config('t.who', c.people[i], true);
            got := t.guarded_outcome(c, i);
            wanted := t.twin_outcomes(c, i);
            INSERT INTO t.results VALUES (number, (c.kind).name, c.command, c.manner, left(got.outcome, 20), got.parallel,
                CASE WHEN got.outcome <> ALL (wanted) THEN format(
                    E'FAILED: make test-differential SEED=%s CASES=%s-%2$s\n-- %s as %s\n-- extra:   %s\n-- missing: %s\n%s',
                    seed, number, c.manner, c.people[i], concat_ws(' ', t.beyond(got.outcome, wanted[1]), got.message),
                    t.beyond(wanted[1], got.outcome), t.replay(c, i)) END);
        END LOOP;
        IF c.manner = 'prepared' THEN
            DEALLOCATE trial;
        END IF;
        COMMIT;
    END LOOP;
END
$$;
