-- Follows a query that must return :wanted rows, and stops the demo if it did not.
\set ECHO none
SELECT :ROW_COUNT <> :wanted AS unexpected \gset
\if :unexpected
    DO $$ BEGIN RAISE 'the query above returned the wrong number of rows'; END $$;
\endif
\set ECHO queries
