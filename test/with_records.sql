\set ECHO none
-- After test/fixture.sql: adds test/records.sql, and helpers for tests of the records.
\o /dev/null
\ir records.sql
\o

-- Adds <name>@acme.example, whose role has exactly these actions.
CREATE PROCEDURE t.member(name text, actions text[]) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM defakto.create_role(name, actions, organization => 'acme');
    PERFORM defakto.add_user(name || '@acme.example', name, 'acme');
END
$$;

-- The columns of a row that someone can give another value with UPDATE. A column counts unless
-- the change is refused for what it is (23514), is denied (42501), or finds no row.
CREATE FUNCTION t.changeable(who text, relation regclass, id uuid) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    c       record;
    columns text;
BEGIN
    FOR c IN
        SELECT attname, format(CASE atttypid
            WHEN 'boolean'::regtype THEN 'NOT %I'
            WHEN 'integer'::regtype THEN '%I + 1'
            WHEN 'uuid'::regtype THEN 'gen_random_uuid()'
            WHEN 'jsonb'::regtype THEN $v$'[]'$v$
            WHEN 'interval'::regtype THEN '%I * 2'
            WHEN 'timestamptz'::regtype THEN $v$'2100-01-01'$v$
            ELSE $v$concat(%I, 'x')$v$ END, attname) AS other
        FROM pg_attribute WHERE attrelid = relation AND attnum > 0 ORDER BY attnum
    LOOP
        IF t.run(who, format('UPDATE %s SET %I = %s WHERE id = %L', relation, c.attname, c.other, id), keep => false)
           NOT IN ('23514', '42501', '0 rows') THEN
            columns := concat_ws(',', columns, c.attname);
        END IF;
    END LOOP;
    RETURN coalesce(columns, '');
END
$$;
\set ECHO all
