-- In each database, as a superuser, once it has its tables. A schema dump has none of this.

CREATE EXTENSION IF NOT EXISTS defakto_rbac;
GRANT SELECT, INSERT, UPDATE, DELETE ON accounts, projects, tasks TO app;
GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO app;
