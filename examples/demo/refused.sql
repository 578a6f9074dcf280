-- Follows a statement that must be refused: ends its transaction, and stops the
-- demo if it was not.
\set outcome :SQLSTATE
ROLLBACK;
\set ECHO none
SELECT :'outcome' <> '42501' AS unexpected \gset
\if :unexpected
    DO $$ BEGIN RAISE 'the statement above should have been refused with SQLSTATE 42501'; END $$;
\endif
\set ECHO queries
