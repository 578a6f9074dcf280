-- What two databases are compared by, after a restore or an update. It makes only temporary objects.
--
-- pg_temp.state(aspects) is a list of facts, each beginning with its aspect's name. Each row of an
-- aspect's queries is a fact. Those marked "generates" give further queries instead.

CREATE TEMPORARY VIEW our_tables AS
SELECT oid::regclass AS relation FROM pg_class
WHERE relkind IN ('r', 'p') AND relnamespace::regnamespace::text IN ('defakto', 'app');

CREATE TEMPORARY VIEW our_members AS
SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name FROM pg_depend
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'defakto_rbac');

CREATE TEMPORARY TABLE aspects (aspect text, query text, generates boolean DEFAULT false);
INSERT INTO aspects VALUES
('rows', $$SELECT format('SELECT %L, to_jsonb(r.*) FROM %1$s r', relation) FROM our_tables$$, true),
-- What a dump would hold, a value at a time, so that a new column makes no difference.
('values', $$
    SELECT format('SELECT %L, j.* FROM (SELECT * FROM %1$s %s) r, jsonb_each(to_jsonb(r.*)) j', relation, condition)
    FROM (SELECT unnest(extconfig)::regclass, unnest(extcondition) FROM pg_extension
          UNION ALL SELECT relation, '' FROM our_tables WHERE relation::text LIKE 'app.%') t (relation, condition)$$, true);

INSERT INTO aspects VALUES
('privileges', $$
    SELECT object, a.grantee::regrole, a.privilege_type
    FROM (SELECT nspname::text, oid, nspacl FROM pg_namespace
          UNION ALL SELECT oid::regclass::text, relnamespace, coalesce(relacl, acldefault('r', relowner)) FROM pg_class
          UNION ALL SELECT oid::regclass || '.' || attname, relnamespace, attacl
          FROM pg_class JOIN pg_attribute ON attrelid = oid AND attacl IS NOT NULL
          UNION ALL SELECT oid::regprocedure::text, pronamespace, coalesce(proacl, acldefault('f', proowner))
          FROM pg_proc) o (object, schema, acl), aclexplode(acl) a
    WHERE schema::regnamespace::text IN ('defakto', 'app')$$),

('protection', $$SELECT oid::regclass, relrowsecurity, relforcerowsecurity FROM pg_class WHERE oid IN (TABLE our_tables)$$),
('protection', $$SELECT to_jsonb(p) FROM pg_policies p$$),
('protection', $$SELECT pg_get_triggerdef(oid), tgenabled FROM pg_trigger WHERE NOT tgisinternal$$),
('protection', $$
    SELECT conrelid::regclass, conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid IN (TABLE our_tables)$$),

('decisions', $$
    SELECT m.name, o.name, action, string_agg(coalesce(r.name, '*'), ',' ORDER BY r.name)
    FROM (SELECT name, organization_id FROM defakto.users
          UNION ALL SELECT principal, organization_id FROM defakto.service_accounts) m
         JOIN defakto.organizations o ON o.id = m.organization_id, defakto.actions,
         (SELECT id, name FROM defakto.realms UNION ALL SELECT NULL, NULL) r
    WHERE defakto_can(m.name, action, r.id, m.organization_id) GROUP BY 1, 2, 3$$),

('outcomes', $$
    SELECT who, statement, t.run(who, statement, keep => false)
    FROM unnest('{nobody, system, role regress_analyst, role regress_outsider, lead@acme.example,
                  owner@globex.example, guest@acme.example}'::text[]) who,
         (VALUES ('SELECT name FROM defakto.clusters ORDER BY 1'),
                 ('UPDATE app.notes SET realm_id = NULL'),
                 ('UPDATE app.links SET project_id = 2'),
                 ('INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id(''pay-1''))'),
                 ('SELECT defakto.accept_invitation(''guest-code'') IS NOT NULL')
          UNION ALL
          SELECT format(form, relation)
          FROM our_tables, unnest('{SELECT name FROM %s ORDER BY 1, UPDATE %s SET name = NULL}'::text[]) form
          WHERE relation::text LIKE 'app.%') s (statement)$$),

('declarations', $$TABLE defakto.protected_tables$$),

('doctor', $$SELECT * FROM defakto.doctor()$$),

-- The extension's objects, beyond their privileges and protection.
('catalog', $$
    SELECT name, objsubid > 0, description FROM our_members LEFT JOIN pg_description ON (classoid, objoid) = (classid, objid)$$),
('catalog', $$
    SELECT name, unnest(initprivs) FROM our_members JOIN pg_init_privs ON (classoid, objoid) = (classid, objid)$$),
('catalog', $$SELECT pg_get_functiondef(oid) FROM our_members JOIN pg_proc ON (tableoid, oid) = (classid, objid) WHERE prokind <> 'a'$$),
('catalog', $$
    SELECT name, relpersistence, relreplident, reloptions, pg_get_viewdef(oid)
    FROM our_members JOIN pg_class ON (tableoid, oid) = (classid, objid)$$),
('catalog', $$SELECT pg_get_indexdef(indexrelid), indisreplident FROM our_members JOIN pg_index ON indrelid = objid$$),
('catalog', $$
    SELECT name, rank() OVER (PARTITION BY attrelid ORDER BY attnum), attname, format_type(atttypid, atttypmod), attnotnull,
           attcollation::regcollation, attidentity, attgenerated, attstorage, pg_get_expr(adbin, adrelid)
    FROM our_members LEFT JOIN pg_type t ON t.oid = objid AND t.typrelid NOT IN (SELECT objid FROM our_members)
    JOIN pg_attribute ON attrelid IN (objid, typrelid) LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attnum > 0 AND NOT attisdropped$$),
('catalog', $$
    SELECT name, typinput, typoutput, typreceive, typsend, typbasetype::regtype, typnotnull, typdefault,
           ARRAY(SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE contypid = objid ORDER BY conname),
           ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = objid ORDER BY enumsortorder)
    FROM our_members JOIN pg_type ON (tableoid, oid) = (classid, objid)$$),
('catalog', $$
    SELECT name, castfunc::regproc, castcontext, castmethod FROM our_members JOIN pg_cast ON (tableoid, oid) = (classid, objid)$$),
('catalog', $$SELECT evtname, evtevent, evtfoid::regproc, evtenabled, evttags FROM pg_event_trigger$$),
('catalog', $$SELECT unnest(extconfig)::regclass, unnest(extcondition) FROM pg_extension$$);

CREATE FUNCTION pg_temp.facts(query text, generates boolean) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    generated text;
BEGIN
    IF generates THEN
        FOR generated IN EXECUTE query LOOP
            RETURN QUERY SELECT pg_temp.facts(generated, false);
        END LOOP;
    ELSE
        RETURN QUERY EXECUTE format($q$
            SELECT (SELECT translate(string_agg(coalesce(value, ''), '|'), E'\n', ' ') FROM json_each_text(to_json(q.*)))
            FROM (%s) q$q$, query);
    END IF;
END
$$;

CREATE FUNCTION pg_temp.state(wanted text[] DEFAULT '{rows, privileges, protection, declarations, decisions, outcomes, doctor}')
RETURNS text[] LANGUAGE sql SET jit = off AS $$
    SELECT ARRAY(SELECT aspect || ': ' || fact FROM aspects, pg_temp.facts(query, generates) fact WHERE aspect = ANY (wanted))
$$;

-- The facts that one state has more often than another.
CREATE FUNCTION pg_temp.beyond(more text[], less text[]) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT unnest(more) EXCEPT ALL SELECT unnest(less) ORDER BY 1
$$;
