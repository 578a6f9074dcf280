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

-- A key is safe if it is the one to the table's parent, or matches the two tables' tenants or users.
CREATE FUNCTION defakto._examine_references() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH tables AS MATERIALIZED (
        SELECT relation, t.kind, declaration, a.attnum,
               CASE WHEN declaration ? 'parent' AND NOT declaration ? 'resource' OR declaration ? 'user_column'
                    THEN 'user' ELSE 'organization' END AS owner
        FROM defakto._guarded_tables() t LEFT JOIN defakto._protections() USING (relation)
        LEFT JOIN pg_attribute a ON a.attrelid = relation
                                AND a.attname = coalesce(t.organization_column, (declaration ->> 'user_column')::name)
        WHERE t.kind = 'built-in' OR declaration IS NOT NULL)
    SELECT 'warning', t.relation::text,
           format('Foreign key "%s" lacks the %s, so it can reach another %2$s''s row of %s.', k.conname, r.owner, r.relation),
           CASE WHEN t.relation = ANY (defakto._distributed_tables())
                THEN format('Replace it with one that includes the %s.', r.owner)
                ELSE format('SELECT defakto.protect_references(%L);', t.relation) END
    FROM tables t JOIN pg_constraint k ON k.conrelid = t.relation JOIN tables r ON r.relation = k.confrelid
    WHERE t.kind = 'protected' AND k.contype = 'f' AND k.conparentid = 0 AND NOT t.declaration ? 'references'
      AND (r.attnum IS NOT NULL OR r.kind = 'protected')
      AND NOT EXISTS (SELECT FROM unnest(k.conkey, k.confkey) u (own, other)
                      WHERE (own, other, t.owner) = (t.attnum, r.attnum, r.owner))
      AND k.oid IS DISTINCT FROM (defakto._parent_key(t.relation, t.declaration)).oid
$$;
COMMENT ON FUNCTION defakto._examine_references IS 'Foreign keys that cross organizations or users.';
