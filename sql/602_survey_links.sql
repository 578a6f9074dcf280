-- Every way in which a table might belong. defakto._survey_places chooses among them.

CREATE TYPE defakto._survey_link AS (
    relation    regclass,
    belongs     text,     -- tenant, direct, personal or through
    columns     name[],
    nullable    boolean,
    basis       text,     -- protected, key, unvalidated or guess
    parent      regclass, -- of a link through a parent, as are the next two
    parent_key  name,     -- if guessed
    foreign_key oid,      -- if not
    obstacle    text,     -- why the call would refuse it
    rank        integer   -- among a table's links that are otherwise as good, the lowest is taken
);
COMMENT ON TYPE defakto._survey_link IS 'Columns that tie a table to the tenant, a user or a parent.';

-- A foreign key passes it on, also as one column of several. It does not pass through the other's key:
-- where a user's id is also a tenant's, a column that names a user still names a user.
CREATE FUNCTION defakto._survey_carriers(key defakto._survey_column, other defakto._survey_column)
RETURNS TABLE (relation regclass, number smallint)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE keys AS MATERIALIZED (SELECT * FROM defakto._survey_keys()),
    carriers (relation, number) AS (
        SELECT key.relation, key.number WHERE key.relation IS NOT NULL
        UNION
        SELECT k.relation, k.number FROM carriers c JOIN keys k ON (k.parent, k.parent_number) = (c.relation, c.number)
        WHERE (k.relation, k.number) IS DISTINCT FROM (other.relation, other.number))
    SELECT * FROM carriers
$$;
COMMENT ON FUNCTION defakto._survey_carriers IS 'The columns that foreign keys show to hold a key.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_carriers');

-- Of tables with one name, a column means that of its own schema, else the tenants or the users, else
-- the only one. The tenant's key has other names too, unless a table has a claim to them.
CREATE FUNCTION defakto._survey_guesses(
    tables defakto._survey_table[], columns defakto._survey_column[],
    tenant defakto._survey_column, person defakto._survey_column)
RETURNS TABLE (relation regclass, number smallint, parent regclass, parent_key name, same_type boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH named AS MATERIALIZED (
        SELECT c.*, t.schema, t.words AS table_words, replace(c.words, '_', '') AS spelling
        FROM unnest(columns) c JOIN unnest(tables) t USING (relation) WHERE t.root = t.relation),
    keys AS MATERIALIZED (
        SELECT *, unnest(defakto._nouns(table_words)) AS noun,
               (relation IN (tenant.relation, person.relation)) IS TRUE AS given
        FROM named
        WHERE CASE relation WHEN tenant.relation THEN number = tenant.number
                            WHEN person.relation THEN number = person.number ELSE is_primary END),
    names AS MATERIALIZED (
        SELECT DISTINCT relation, schema, name, key_type, given,
               unnest(ARRAY[noun || 'id', CASE WHEN starts_with(spelling, noun) AND spelling <> noun
                                               THEN spelling ELSE noun || spelling END]) AS spelling
        FROM keys),
    usual (spelling) AS (
        SELECT c.spelling FROM defakto._survey_keys() k JOIN named c USING (relation, number)
        WHERE c.spelling <> 'id' AND k.relation <> k.parent AND k.place = 1 GROUP BY c.spelling
        HAVING bool_and((k.parent, k.parent_number) = (tenant.relation, tenant.number))
        ORDER BY count(*) DESC, c.spelling COLLATE "C" LIMIT 1),
    claims AS (
        SELECT spelling, relation, name, key_type, CASE WHEN given THEN 1 ELSE 2 END AS claim FROM names
        UNION ALL
        SELECT spelling, tenant.relation, tenant.name, tenant.key_type, 3
        FROM (TABLE usual UNION SELECT 'tenantid'
              UNION SELECT 'orgid' FROM keys WHERE relation = tenant.relation AND noun ~ 'organi[sz]ation') other),
    anywhere AS (
        SELECT DISTINCT ON (spelling) *, count(*) OVER (PARTITION BY spelling, claim) AS rivals
        FROM claims ORDER BY spelling, claim, relation),
    nearby AS (
        SELECT DISTINCT ON (spelling, schema) * FROM names ORDER BY spelling, schema, given DESC, relation)
    SELECT c.relation, c.number, coalesce(n.relation, a.relation), coalesce(n.name, a.name),
           (c.key_type = CASE WHEN n.relation IS NULL THEN a.key_type ELSE n.key_type END) IS TRUE
    FROM named c JOIN anywhere a USING (spelling) LEFT JOIN nearby n USING (spelling, schema)
    WHERE NOT c.in_key AND c.type_column IS NULL AND (n.relation IS NOT NULL OR a.rivals = 1)
      AND c.relation <> coalesce(n.relation, a.relation)
$$;
COMMENT ON FUNCTION defakto._survey_guesses IS 'Columns with no foreign key that are named as another table''s key.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_guesses');

CREATE FUNCTION defakto._heirs_repeat_key(relation regclass, foreign_key oid) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = on AS $$
    SELECT bool_and(EXISTS (
        SELECT FROM pg_constraint k WHERE k.conrelid = f.member AND k.convalidated
                                      AND pg_get_constraintdef(k.oid) = pg_get_constraintdef(foreign_key)))
    FROM defakto._family(relation) f
$$;
COMMENT ON FUNCTION defakto._heirs_repeat_key IS 'Whether each heir has a foreign key, which it does not inherit.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._heirs_repeat_key');

CREATE FUNCTION defakto._survey_links(
    tables defakto._survey_table[], columns defakto._survey_column[],
    tenant defakto._survey_column, person defakto._survey_column)
RETURNS defakto._survey_link[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH roots AS MATERIALIZED (
        SELECT t.relation, t.words, t.distributed, defakto._nouns(t.words) AS nouns, c.relpersistence = 'u' AS unlogged,
               c.relkind = 'r' AND t.relation IN (SELECT inhparent FROM pg_inherits) AS has_heirs
        FROM unnest(tables) t JOIN pg_class c ON c.oid = t.relation WHERE t.root = t.relation),
    guesses AS MATERIALIZED (
        SELECT * FROM defakto._survey_guesses(tables, columns, tenant, person) WHERE same_type),
    holders (relation, number, owner, basis) AS (
        SELECT *, tenant.relation, 'key' FROM defakto._survey_carriers(tenant, person)
        UNION ALL
        SELECT *, person.relation, 'key' FROM defakto._survey_carriers(person, tenant)
        UNION ALL
        SELECT relation, number, parent, 'guess' FROM guesses WHERE parent IN (tenant.relation, person.relation)),
    parents AS (
        SELECT k.relation, array_agg(c.name ORDER BY k.place) AS names, bool_or(c.nullable) AS nullable,
               CASE WHEN f.convalidated THEN 'key' ELSE 'unvalidated' END AS basis, k.parent,
               NULL::name AS parent_key, k.foreign_key, f.confdeltype = 'c' AS cascades, min(k.number) AS number,
               (SELECT min(CASE WHEN 'd' IN (o.confdeltype, o.confupdtype)
                                    THEN 'a foreign key can set it to a default, which may be another tenant''s row'
                                WHEN o.oid = k.foreign_key
                                     AND (SELECT indisexclusion FROM pg_index WHERE indexrelid = o.conindid)
                                    THEN 'a key with a period can name several rows' END)
                FROM pg_constraint o
                WHERE o.conrelid = k.relation AND o.contype = 'f' AND o.conkey && f.conkey) AS obstacle
        FROM defakto._survey_keys() k JOIN unnest(columns) c USING (relation, number)
        JOIN pg_constraint f ON f.oid = k.foreign_key
        GROUP BY k.relation, k.parent, k.foreign_key, f.convalidated, f.confdeltype, f.conkey
        HAVING NOT bool_or((k.parent, k.parent_number) = (tenant.relation, tenant.number) AND c.key_type IS NOT NULL)
        UNION ALL
        SELECT g.relation, ARRAY[c.name], c.nullable, 'guess', g.parent, g.parent_key, NULL, false, g.number, NULL
        FROM guesses g JOIN unnest(columns) c USING (relation, number) WHERE g.parent <> tenant.relation),
    links AS (
        SELECT h.relation, CASE h.owner WHEN tenant.relation THEN 'direct' ELSE 'personal' END AS belongs,
               ARRAY[c.name] AS names, c.nullable, h.basis, NULL::regclass AS parent, NULL::name AS parent_key,
               NULL::oid AS foreign_key,
               (SELECT 'a foreign key can set it to a default, which may be somebody else''s id'
                FROM defakto._resetting_keys(h.relation, c.name, false) LIMIT 1) AS obstacle, h.number,
               replace(regexp_replace(c.words, '_?id$', ''), '_', '') = ANY (o.nouns) AS named, false AS cascades
        FROM holders h JOIN unnest(columns) c USING (relation, number) JOIN roots o ON o.relation = h.owner
        WHERE c.key_type IS NOT NULL
        UNION ALL
        SELECT l.relation, 'through', l.names, l.nullable, l.basis, l.parent, l.parent_key, l.foreign_key,
               CASE WHEN l.obstacle IS NOT NULL THEN l.obstacle
                    WHEN t.distributed OR p.distributed THEN 'a table of Citus needs a tenant column of its own'
                    WHEN CASE WHEN t.has_heirs THEN NOT defakto._heirs_repeat_key(l.relation, l.foreign_key) END
                        THEN 'each of its heirs needs the same foreign key'
                    WHEN l.basis = 'guess' AND p.has_heirs
                        THEN 'a foreign key would not see the rows of that table''s heirs'
                    WHEN l.basis = 'guess' AND p.unlogged AND NOT t.unlogged
                        THEN 'a foreign key cannot refer to an unlogged table' END,
               l.number,
               EXISTS (SELECT FROM unnest(p.nouns) noun WHERE starts_with(replace(t.words, '_', ''), noun)), l.cascades
        FROM parents l JOIN roots t USING (relation) JOIN roots p ON p.relation = l.parent
        WHERE l.parent <> l.relation)
    SELECT ROW(tenant.relation, 'tenant', ARRAY[tenant.name], false, 'key', NULL, NULL, NULL, NULL, 1)
           ::defakto._survey_link || ARRAY(
        SELECT (relation, belongs, names, nullable, basis, parent, parent_key, foreign_key, obstacle,
                row_number() OVER (PARTITION BY relation
                                   ORDER BY parent IS NOT NULL AND basis = 'guess', basis = 'unvalidated',
                                            cascades DESC, named DESC, basis = 'guess', number, foreign_key)
               )::defakto._survey_link
        FROM links JOIN roots USING (relation) WHERE relation <> tenant.relation)
$$;
COMMENT ON FUNCTION defakto._survey_links IS 'The links that foreign keys show, and those that names suggest.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_links');

-- A table that is protected already has one link, the one that it was given, and others can hang from it.
CREATE FUNCTION defakto._survey_keep_protected(tables defakto._survey_table[], links defakto._survey_link[])
RETURNS defakto._survey_link[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH declared AS MATERIALIZED (
        SELECT t.relation, defakto._protection(t.relation) AS declaration FROM unnest(tables) t
        WHERE t.relation = t.root AND t.relation IN (SELECT polrelid FROM pg_policy)),
    given AS MATERIALIZED (
        SELECT relation, replace(declaration ->> 'belongs', 'team', 'direct') AS belongs,
               coalesce(declaration ->> 'organization_column', declaration ->> 'user_column')::name AS column_name,
               declaration ->> 'parent' AS parent, (defakto._parent_key(relation, declaration)).oid
        FROM declared WHERE declaration IS NOT NULL)
    SELECT ARRAY(
        SELECT (g.relation, g.belongs, ARRAY[g.column_name], false, 'protected', p.root, NULL, g.oid, NULL, 1)
               ::defakto._survey_link
        FROM given g LEFT JOIN unnest(tables) p ON p.relation::text = g.parent
        UNION ALL
        SELECT l FROM unnest(links) l WHERE NOT EXISTS (SELECT FROM given g WHERE g.relation = l.relation))
$$;
COMMENT ON FUNCTION defakto._survey_keep_protected IS 'The links, with a protected table''s replaced by its own.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_keep_protected');
