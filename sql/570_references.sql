-- Foreign keys that reach no other organization's row: "references" in a declaration.
-- See src/triggers/references.c, which also says why these names begin with a capital.

CREATE FUNCTION @extschema@.defakto_check_references() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_check_references IS
    'Refuses a row that points at another organization''s row, or another user''s, as if that were absent.';

CREATE FUNCTION @extschema@.defakto_defers_references(relation oid) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION @extschema@.defakto_defers_references IS
    'For a trigger''s condition: whether a principal is acting, and the table has a deferrable foreign key.';

CREATE FUNCTION defakto._guards_references(relation regclass) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN defakto._has_trigger(relation, 'Defakto_references')
        OR defakto._has_trigger(relation, 'Defakto_deferred_references');
END
$$;
COMMENT ON FUNCTION defakto._guards_references IS 'Whether protect_references was called on a table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._guards_references');

CREATE FUNCTION defakto._reference_triggers(relation regclass) RETURNS SETOF defakto._table_trigger
LANGUAGE plpgsql STABLE STRICT ROWS 2 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT name, purpose,
           format('CREATE %s %I AFTER INSERT OR UPDATE ON %s %s EXECUTE FUNCTION %s.defakto_check_references()',
                  kind, name, relation, firing, '@extschema@')
    FROM (VALUES ('Defakto_references', 'checks its foreign keys', 'TRIGGER', 'FOR EACH ROW'),
                 ('Defakto_deferred_references', 'checks its deferred foreign keys', 'CONSTRAINT TRIGGER',
                  format('INITIALLY DEFERRED FOR EACH ROW WHEN (%s.defakto_defers_references(NEW.tableoid))',
                         '@extschema@'))) t (name, purpose, kind, firing);
END
$$;
COMMENT ON FUNCTION defakto._reference_triggers IS 'The triggers of protect_references.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._reference_triggers');

CREATE FUNCTION defakto.protect_references(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._take_table(relation);
    PERFORM defakto._refuse_distributed(relation, 'protect_references');
    PERFORM defakto._add_to_protection(relation, '{"references": true}');
END
$$;
COMMENT ON FUNCTION defakto.protect_references IS
    'Keeps a protected table''s foreign keys from rows of other organizations and users. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect_references');
