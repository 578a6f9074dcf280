-- The SQL that defakto.survey writes.

-- The parent is protected by the time that this runs.
CREATE FUNCTION defakto._survey_key_statement(link defakto._survey_link, new_name name) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._unforced(ARRAY[link.parent], format('ALTER TABLE %s %s;', link.relation, change))
    FROM (SELECT format('ADD %sFOREIGN KEY (%I) REFERENCES %s (%I)', 'CONSTRAINT ' || quote_ident(new_name) || ' ',
                        link.columns[1], link.parent, link.parent_key)
          WHERE link.basis = 'guess' AND link.parent IS NOT NULL
          UNION ALL
          SELECT format(CASE to_jsonb(k) ->> 'conenforced' WHEN 'false' THEN 'ALTER CONSTRAINT %I ENFORCED'
                                                           ELSE 'VALIDATE CONSTRAINT %I' END, k.conname)
          FROM pg_constraint k WHERE k.oid = link.foreign_key AND link.basis = 'unvalidated') c (change)
$$;
COMMENT ON FUNCTION defakto._survey_key_statement IS 'Adds or validates the foreign key of a link, if it needs that.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_key_statement');

CREATE FUNCTION defakto._survey_statement(link defakto._survey_link, resource text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key_name name;
BEGIN
    IF link.basis = 'protected' THEN
        RETURN (SELECT defakto._protection_statement(oid, defakto._protection(oid)) FROM pg_class
                WHERE oid = link.relation AND NOT (relrowsecurity AND relforcerowsecurity));
    ELSIF link.belongs = 'personal' THEN
        RETURN format('SELECT defakto.protect_personal(%L, %L);', link.relation, link.columns[1]);
    ELSIF link.belongs <> 'through' THEN
        RETURN format('SELECT defakto.%s(%L, %L, %L);',
                      CASE WHEN link.belongs = 'direct' THEN 'protect'
                           WHEN link.relation = ANY (defakto._distributed_tables()) THEN 'protect'
                           ELSE 'protect_tenants' END,
                      link.relation, resource, link.columns[1]);
    END IF;

    IF link.parent = ANY (ARRAY(SELECT confrelid::regclass FROM pg_constraint
                                WHERE conrelid = link.relation AND oid IS DISTINCT FROM link.foreign_key)) THEN
        key_name := coalesce((SELECT conname FROM pg_constraint WHERE oid = link.foreign_key), 'parent_fkey');
    END IF;
    RETURN concat_ws(E'\n', defakto._survey_key_statement(link, key_name),
                     format('SELECT defakto.protect_through(%L, %L%s);', link.relation, link.parent,
                            ', foreign_key => ' || quote_literal(key_name)));
END
$$;
COMMENT ON FUNCTION defakto._survey_statement IS 'Protects a table by a link, unless that is done.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_statement');

-- The key to a table's parent cannot cross, nor can one that matches the tenant's column, or the user's,
-- with that of the other table.
CREATE FUNCTION defakto._survey_crossing_keys(
    tables defakto._survey_table[], columns defakto._survey_column[], places defakto._survey_place[])
RETURNS TABLE (relation regclass, parent regclass, foreign_key oid)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH members AS MATERIALIZED (
        SELECT t.relation, t.root, p.belongs = 'personal' AS personal, (p.link).foreign_key, c.number
        FROM unnest(tables) t JOIN unnest(places) p ON p.relation = t.root
        LEFT JOIN unnest(columns) c
            ON c.relation = t.relation AND c.name = CASE WHEN (p.link).parent IS NULL THEN (p.link).columns[1] END)
    SELECT child.root, target.root, k.foreign_key
    FROM defakto._survey_keys() k JOIN members child USING (relation) JOIN members target ON target.relation = k.parent
    WHERE k.foreign_key IS DISTINCT FROM child.foreign_key
    GROUP BY child.root, target.root, k.foreign_key
    HAVING bool_or((k.number, k.parent_number, child.personal) = (child.number, target.number, target.personal))
           IS NOT TRUE
$$;
COMMENT ON FUNCTION defakto._survey_crossing_keys IS 'Foreign keys that could name a row of another tenant or user.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_crossing_keys');
