\set ECHO none
-- Ends a regression test: drops the extension, the helpers, and every role named regress_*.
RESET ALL;
RESET ROLE;
SET client_min_messages = warning;
SELECT format('DROP OWNED BY %I CASCADE', rolname), format('DROP ROLE %I', rolname)
FROM pg_roles WHERE rolname LIKE 'regress\_%' \gexec
DROP SCHEMA t CASCADE;
DROP EXTENSION IF EXISTS defakto_rbac CASCADE;
\set ECHO all
