-- Generated statements give on protected tables what they give on unprotected twins that are filtered by
-- hand. See test/differential/. "make test-differential" runs more, from other seeds.
\i test/fixture.sql
\i test/differential/setup.sql
CALL t.compare(seed => '1', first => 1, last => 750);
\pset format unaligned
SELECT fault FROM t.results WHERE fault IS NOT NULL ORDER BY length(fault) LIMIT 3;

-- The cases did something: each command and each manner gave rows, each kind was written, and so on.
CREATE VIEW t.with_rows AS SELECT * FROM t.results WHERE outcome ~ '^[-+(]';
CALL t.is('superuser', $$SELECT DISTINCT command FROM t.with_rows ORDER BY 1$$, 'delete,insert,merge,read,update,upsert');
CALL t.is('superuser', $$SELECT DISTINCT command FROM t.results WHERE outcome = '42501' ORDER BY 1$$, 'delete,insert,merge,update,upsert');
CALL t.is('superuser', $$SELECT DISTINCT manner FROM t.with_rows ORDER BY 1$$, 'cursor,direct,prepared');
CALL t.is('superuser', $$SELECT name FROM t.kinds WHERE writes <> '{}' EXCEPT SELECT kind FROM t.with_rows WHERE command <> 'read'$$, '');
CALL t.is('superuser', $$SELECT bool_or(parallel) FROM t.with_rows$$, 'true');
DROP SCHEMA guarded, twin, seen, original CASCADE;
\i test/teardown.sql
