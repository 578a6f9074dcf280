-- The keys and ids that sign-up may not take. Rows, logins and audit entries can outlive their
-- organization, and would pass to a new one with the same key or id.

CREATE TABLE defakto._used_keys (
    key text COLLATE "C" PRIMARY KEY
);
COMMENT ON TABLE defakto._used_keys IS
    'Keys and ids of organizations that signed up or were deleted. A row is never removed.';
CALL defakto._keep('defakto._used_keys');

-- By the unique index, which also knows of rows that the transaction's snapshot hides.
CREATE FUNCTION defakto._use_key(key text, id uuid) RETURNS boolean
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH wanted AS (SELECT DISTINCT k FROM unnest(ARRAY[key, id::text]) k WHERE k IS NOT NULL),
         added AS (INSERT INTO defakto._used_keys SELECT k FROM wanted ORDER BY k ON CONFLICT DO NOTHING RETURNING 1)
    SELECT (SELECT count(*) FROM added) = (SELECT count(*) FROM wanted)
$$;
COMMENT ON FUNCTION defakto._use_key IS 'Records a key and an id, either of which may be NULL. True if both are new.';

CREATE FUNCTION defakto._retire_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._use_key(OLD.key, OLD.id);
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._retire_key IS 'Keeps a deleted organization''s key and id from sign-up.';
CALL defakto._trigger('defakto.organizations', '5_retire_key', 'AFTER DELETE', 'ROW', '_retire_key', always => true);
