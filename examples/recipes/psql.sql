-- Creates a cluster as a principal, and lists the clusters that it sees. Connect as a gateway:
--
--     psql -qAt -f psql.sql -v principal=lead@acme.example -v cluster=pay-3 -v realm=payments
--
-- A member of several organizations adds -v organization=acme.

\set ON_ERROR_STOP on
\if :{?organization}
\else
    \set organization ''
\endif

BEGIN;
SELECT defakto.act_as(:'principal', :'organization') \gset
INSERT INTO defakto.clusters (name, realm_id) VALUES (:'cluster', defakto.realm_id(:'realm'));
SELECT name FROM defakto.clusters ORDER BY name;
COMMIT;
