\set ECHO none
-- After test/fixture.sql: all that the differential test needs.
\o /dev/null
SET jit = off;
SET client_min_messages = error;
\ir world.sql
\ir grammar.sql
\ir tables.sql
\ir kinds.sql
\ir compare.sql
ANALYZE t.grammar, t.readable;
\o
\set ECHO all
