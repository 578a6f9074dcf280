\set ECHO none
-- In the place of test/fixture.sql: version 0.1.0 of the SQL, with its own helpers and data.
\o /dev/null
CREATE EXTENSION defakto_rbac VERSION '0.1.0';
CREATE ROLE regress_gateway;
CREATE ROLE regress_system BYPASSRLS;
CREATE ROLE regress_outsider;
CREATE ROLE regress_analyst;
CREATE ROLE regress_app;
\ir released/0.1.0/data.sql
\ir state.sql
\o
\set ECHO all
