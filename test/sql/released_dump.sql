-- A dump of 0.1.0 restores straight into the current version. The clients print any error here.
\i test/with_released.sql
SELECT current_database() AS original, setting AS bindir FROM pg_config WHERE name = 'BINDIR' \gset
\setenv ORIGINAL :original
\setenv BIN :bindir
-- What a superuser may have granted, which puts these signatures into the dump.
GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA public TO regress_app;
GRANT EXECUTE ON FUNCTION defakto.protect, defakto.unprotect, defakto.add_user, defakto.delete_organization TO regress_app;

-- Internal routines that are open to all may come and go, and a login's UPDATE becomes one by column.
SELECT ARRAY(SELECT fact FROM unnest(pg_temp.state('{values, privileges, decisions, outcomes}')) fact
             WHERE fact !~ '^privileges' OR fact ~ '[|]regress_'
               AND fact !~ '[.](organizations|service_accounts)[|]regress_analyst[|]UPDATE') AS released \gset
\! "$BIN/pg_dump" --file=results/released.sql "$ORIGINAL"
\! "$BIN/pg_dump" --file=results/released.dump --format=custom "$ORIGINAL"

CREATE DATABASE regression_restored TEMPLATE template0;
\! "$BIN/psql" -X --quiet --output=/dev/null --set=ON_ERROR_STOP=1 --file=results/released.sql regression_restored
\i test/released_restored.sql

CREATE DATABASE regression_restored TEMPLATE template0;
\! "$BIN/pg_restore" --dbname=regression_restored results/released.dump
\i test/released_restored.sql

CREATE DATABASE regression_restored TEMPLATE template0;
\! "$BIN/pg_restore" --dbname=regression_restored --jobs=4 results/released.dump
\i test/released_restored.sql

\! rm results/released.sql results/released.dump
\i test/teardown.sql
