\set ECHO none
-- Starts a test of hostile SQL: the fixture, a record of every kind, and two logins that may create
-- what they like in schema hostile.
--
--   regress_auditor  is auditor@acme.example, and bound to acme
--   regress_owner    is owner@acme.example
\ir fixture.sql
\set ECHO none
\o /dev/null
\ir records.sql
CREATE ROLE regress_auditor;
CREATE ROLE regress_owner;
SELECT defakto.grant_login('regress_auditor', 'auditor@acme.example', 'acme'),
       defakto.grant_login('regress_owner', 'owner@acme.example');
CREATE SCHEMA hostile AUTHORIZATION regress_auditor;
GRANT ALL ON SCHEMA hostile TO PUBLIC;
\o
\set ECHO all
