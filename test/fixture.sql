\set ECHO none
-- Starts a regression test: the extension, three database roles, the helpers and the world.
\o /dev/null
-- Where JIT is forced, compiling all this would take longer than the test.
SET jit = off;
CREATE EXTENSION defakto_rbac;
CREATE ROLE regress_gateway;
CREATE ROLE regress_system BYPASSRLS;
CREATE ROLE regress_outsider;
\ir helpers.sql
\ir world.sql
RESET jit;
\o
\set ECHO all
