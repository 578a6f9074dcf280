-- t.kind makes a kind of table, in four schemas:
--
--   guarded    the protected table, and views and functions that read it
--   twin       the same rows with no protection, for writes; and NAME_allows(verb, row), the rule by hand
--   seen       all that "guarded" has to read, from the twin's rows that the rule lets the principal read
--   original   the rows as they were made, to tell what a statement changed
--
-- Every kind has the same columns, so that any statement fits any. Its protection uses some of org,
-- realm, parent_id and author; id, a and b are data; "written" is 1 in an updated row and -1 in a new one.

CREATE ROLE regress_owner;
CREATE ROLE regress_view_owner;
CREATE SCHEMA guarded AUTHORIZATION regress_owner;
CREATE SCHEMA twin;
CREATE SCHEMA seen;
CREATE SCHEMA original;
GRANT USAGE ON SCHEMA guarded, original TO PUBLIC;
GRANT USAGE ON SCHEMA defakto TO regress_owner;

-- A family is the kinds whose columns can be compared with each other.
CREATE TABLE t.kinds (name text, family text, key text, place text, holds text, refusal text, fixed text, writes text[]);
CREATE TABLE t.readable (kind text, who text, ids integer[], PRIMARY KEY (kind, who));
GRANT SELECT ON t.readable TO PUBLIC;

-- Organization 1 has most rows. A few have no organization or an unknown one, an unknown realm or another organization's.
CREATE VIEW t.sample AS
SELECT id, id * 7 % 11 AS a, nullif(id % 7, 6) % 4 AS b, org, CASE WHEN id % 50 = 7 THEN 3 - org ELSE org END AS realm_org,
       CASE WHEN id IN (41, 96) THEN 99 ELSE nullif(id * 5 % 9, 0) END AS realm,
       nullif(id * 13 % 101, 0) AS parent_id, nullif(id * 3 % 13, 0) AS author
FROM generate_series(1, 120) id, LATERAL (SELECT ('{1, 1, 1, 1, 1, 1, 2, 2, 3}'::integer[] || nullif(id % 20, 19))[id % 10 + 1]) o (org);

-- Stands in a query's conditions, and is cheap enough to be run first if the planner may.
CREATE FUNCTION t.no_leak(kind text, id integer) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE COST 0.0001 AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM t.readable r WHERE (r.kind, r.who) = (no_leak.kind, current_setting('t.who')) AND id = ANY (ids)) THEN
        RAISE 'a condition was given row % of %, which is hidden', id, kind;
    END IF;
    RETURN true;
END
$$;

CREATE PROCEDURE t.add_readers(kind text, family text) LANGUAGE plpgsql AS $$
DECLARE
    part record;
BEGIN
    EXECUTE format($sql$
        CREATE VIEW seen.%1$I AS SELECT * FROM twin.%1$I
        WHERE id IN (SELECT unnest(ids) FROM t.readable WHERE (kind, who) = (%1$L, current_setting('t.who')));
        CREATE VIEW guarded.%1$s_invoker WITH (security_invoker) AS TABLE guarded.%1$I;
        CREATE VIEW guarded.%1$s_barrier WITH (security_barrier) AS TABLE guarded.%1$I;
        ALTER VIEW guarded.%1$s_barrier OWNER TO regress_view_owner;
        CREATE FUNCTION guarded.%1$s_inlined() RETURNS SETOF guarded.%1$I LANGUAGE sql STABLE PARALLEL SAFE AS 'TABLE guarded.%1$I';
        CREATE FUNCTION guarded.%1$s_cached() RETURNS SETOF guarded.%1$I LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 50
        AS 'BEGIN RETURN QUERY SELECT * FROM guarded.%1$I; END'$sql$, kind);
    INSERT INTO t.grammar (scope, symbol, weight, text)
    SELECT family, 'table', weight, format(form, kind) FROM (VALUES
        (8, '{guarded|seen}.%s'), (1, '{guarded.%s_invoker|seen.%1$s}'), (1, '{guarded.%s_barrier|seen.%1$s}'),
        (1, '{guarded.%s_inlined()|seen.%1$s}'), (1, '{guarded.%s_cached()|seen.%1$s}'),
        (2, '{(SELECT * FROM guarded.%s WHERE t.no_leak(%1$L, id))|seen.%1$s}')) f (weight, form);

    FOR part IN EXECUTE format('SELECT tableoid::regclass AS name, array_agg(id) AS ids FROM guarded.%I GROUP BY 1 '
                               'HAVING count(*) < (SELECT count(*) FROM guarded.%1$I) ORDER BY 1', kind) LOOP
        EXECUTE format('CREATE VIEW %s_only AS SELECT * FROM seen.%I WHERE id = ANY (%L)',
                       replace(part.name::text, 'guarded', 'seen'), kind, part.ids);
        INSERT INTO t.grammar (scope, symbol, weight, text)
        VALUES (family, 'table', 1, format('{ONLY %s|%s_only}', part.name, replace(part.name::text, 'guarded', 'seen')));
    END LOOP;
END
$$;

CREATE PROCEDURE t.kind(
    name      text,
    type      regtype,                   -- of org and realm
    protect   text,                      -- what its owner runs; %1$s is the table and %2$s its parent
    rule      text DEFAULT 't.may(verb, r.org, r.realm)', -- whether the principal may do "verb" to row "r"
    holds     text DEFAULT 't.holds(verb)', -- false where an UPDATE or DELETE is an error, whatever rows it meets
    place     text DEFAULT 'realm',      -- the column whose change is a move
    parent    text DEFAULT NULL,         -- the kind that parent_id refers to: PARENT in "rule" and "refusal"
    refusal   text DEFAULT 'NULL',       -- the SQLSTATE if writing "r" over "old" fails for another reason than the rule
    fixed     text DEFAULT NULL,         -- a pattern of the columns that no statement sets
    partition text DEFAULT NULL,         -- the column to partition by, or 'heir' for inheritance
    sample    text DEFAULT 'TABLE t.sample',
    writes    text[] DEFAULT '{update, delete, insert, upsert, merge}')
LANGUAGE plpgsql AS $$
DECLARE
    family CONSTANT text := (SELECT typcategory FROM pg_type WHERE oid = kind.type);
    key    CONSTANT text := concat_ws(', ', 'id', nullif(partition, 'heir'));
    person text;
BEGIN
    rule := replace(rule, 'PARENT', coalesce(parent, ''));
    refusal := replace(refusal, 'PARENT', coalesce(parent, ''));
    EXECUTE format($sql$
        CREATE TABLE original.%1$I AS
        SELECT id, a, b, (%3$s)::%2$s AS org, (%4$s)::%2$s AS realm, parent_id, author::%5$s, 0 AS written FROM (%6$s) s;
        CREATE TABLE twin.%1$I (LIKE original.%1$I, UNIQUE (%7$s)) WITH (autovacuum_enabled = off);
        INSERT INTO twin.%1$I TABLE original.%1$I;
        CREATE FUNCTION twin.%1$s_allows(verb text, r twin.%1$I) RETURNS boolean LANGUAGE plpgsql STABLE
        AS $rule$ BEGIN RETURN (%8$s) IS TRUE; END $rule$;
        GRANT SELECT ON original.%1$I TO PUBLIC$sql$,
        name, type, CASE family WHEN 'U' THEN 't.org_id(org)' ELSE 'org' END,
        CASE family WHEN 'U' THEN 't.realm_id(realm_org, realm)' ELSE 'realm' END,
        CASE family WHEN 'U' THEN 'text' ELSE type::text END, sample, key, rule);

    SET LOCAL ROLE regress_owner;
    EXECUTE format('CREATE TABLE guarded.%I (LIKE original.%1$I, UNIQUE (%s)) %s', name, key,
                   'PARTITION BY HASH (' || nullif(partition, 'heir') || ')');
    IF partition = 'heir' THEN
        EXECUTE format('CREATE TABLE guarded.%s_heir () INHERITS (guarded.%1$I); CREATE INDEX ON guarded.%1$s_heir (org, realm); '
                       'INSERT INTO guarded.%1$s_heir SELECT * FROM original.%1$I WHERE a < 5', name);
    ELSIF partition IS NOT NULL THEN
        EXECUTE (SELECT string_agg(format('CREATE TABLE guarded.%s_%s PARTITION OF guarded.%1$I FOR VALUES WITH (MODULUS 3, REMAINDER %2$s)',
                                          name, n), '; ') FROM generate_series(0, 2) n);
    END IF;
    EXECUTE format('INSERT INTO guarded.%I TABLE original.%1$I EXCEPT ALL TABLE guarded.%1$I ORDER BY 1; '
                   'CREATE INDEX ON guarded.%1$I (org, realm); CREATE INDEX ON guarded.%1$I (org, a); '
                   'CREATE INDEX ON guarded.%1$I (parent_id); CREATE INDEX ON guarded.%1$I (author)', name);
    RESET ROLE;
    IF parent IS NOT NULL THEN
        EXECUTE format('ALTER TABLE guarded.%I ADD FOREIGN KEY (parent_id) REFERENCES guarded.%I (id) ON DELETE CASCADE; '
                       'ALTER TABLE twin.%1$I ADD FOREIGN KEY (parent_id) REFERENCES twin.%2$I (id) ON DELETE CASCADE', name, parent);
        INSERT INTO t.grammar (scope, symbol, weight, text) VALUES (family, 'rel', 1, format(
            '(SELECT <mixed> FROM {guarded|seen}.%s x <join> {guarded|seen}.%s y ON y.id = x.parent_id)', name, parent));
    END IF;
    SET LOCAL ROLE regress_owner;
    EXECUTE format(protect, 'guarded.' || name, 'guarded.' || parent);
    RESET ROLE;

    CALL t.add_readers(name, family);
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA guarded TO regress_gateway, regress_view_owner;
    EXECUTE format('ANALYZE guarded.%I, twin.%1$I, original.%1$I', name);
    FOR person IN SELECT who FROM t.people LOOP
        PERFORM set_config('t.who', person, true);
        EXECUTE format($sql$INSERT INTO t.readable
                            SELECT %1$L, $1, ARRAY(SELECT id FROM twin.%1$I r WHERE twin.%1$s_allows('read', r))$sql$, name) USING person;
    END LOOP;
    INSERT INTO t.kinds VALUES (name, family, key, place, holds, refusal, fixed, writes);
END
$$;
