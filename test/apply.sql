\set ECHO none
-- Helpers for the tests of defakto.apply.

-- The query that applies a document, and gives each change with its object.
CREATE FUNCTION t.apply(document jsonb, prune boolean DEFAULT false, dry_run boolean DEFAULT false) RETURNS text LANGUAGE sql
RETURN format($$SELECT change || ' ' || regexp_replace(object, '^organizations[.][^.]+[.]', '') FROM defakto.apply(%L, %L, %L)$$,
              document, prune, dry_run);

CREATE FUNCTION t.in_org(organization text, entry jsonb, prune boolean DEFAULT false, dry_run boolean DEFAULT false)
RETURNS text LANGUAGE sql
RETURN t.apply(jsonb_build_object('organizations', jsonb_build_object(organization, entry)), prune, dry_run);

-- Applies a document for good: so many changes, and none the second time.
CREATE PROCEDURE t.applies(who text, document jsonb, changes integer) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.does(who, format('SELECT count(*) FROM defakto.apply(%L)', document), changes::text);
    CALL t.does(who, t.apply(document), '');
END
$$;
\set ECHO all
