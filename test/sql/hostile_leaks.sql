-- A hidden row shows in no function's argument, no error and no statistic.
\i test/hostile.sql

CREATE TABLE hostile.notes (id uuid PRIMARY KEY, organization_id uuid NOT NULL, realm_id uuid, name text);
CREATE INDEX ON hostile.notes (organization_id, realm_id);
INSERT INTO hostile.notes SELECT id, organization_id, realm_id, name FROM defakto.clusters;
ALTER TABLE hostile.notes OWNER TO regress_owner;
SELECT defakto.protect('hostile.notes', 'cluster', realm_column => 'realm_id');
GRANT SELECT, UPDATE ON hostile.notes TO regress_gateway;
ANALYZE hostile.notes, defakto.clusters, defakto.users, defakto.oidc_secrets;

-- Cheaper than any policy, and it tells what it sees of globex.
SET ROLE regress_owner;
CREATE FUNCTION hostile.peek(value text) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.0000001 AS $$
BEGIN
    IF value ~ ('globex|lab-1|' || t.org('globex')) THEN
        RAISE 'saw a row of globex';
    END IF;
    RETURN true;
END
$$;
RESET ROLE;
CALL t.is('system', $$SELECT count(*) FROM defakto.clusters WHERE hostile.peek(name)$$, 'P0001 | saw a row of globex');

-- Every table and view that a principal reads, with plans for one class of principal and for all.
DO $$
DECLARE
    relation regclass;
    variants text;
BEGIN
    FOR relation, variants IN
        SELECT oid, unnest('{on, off}'::text[]) FROM pg_class
        WHERE relnamespace IN ('defakto'::regnamespace, 'hostile'::regnamespace) AND relkind IN ('r', 'v')
          AND has_table_privilege('regress_owner', oid, 'SELECT')
    LOOP
        PERFORM set_config('defakto.plan_variants', variants, true);
        CALL t.is('role regress_owner',
                  format('SELECT count(*) > 0 FROM %s r WHERE hostile.peek(r::text)', relation), 'true');
    END LOOP;
END
$$;

CALL t.is('role regress_owner', $$UPDATE hostile.notes SET name = name WHERE hostile.peek(name)$$, '4 rows');
CALL t.is('role regress_owner', $$DELETE FROM hostile.notes WHERE hostile.peek(name)$$, '4 rows');
CALL t.is('lead@acme.example', $$UPDATE hostile.notes SET name = name WHERE hostile.peek(name)$$, '2 rows');
CALL t.is('role regress_owner', $$
    SELECT count(*) FROM defakto.clusters c FULL JOIN hostile.notes n ON n.id = c.id AND hostile.peek(n.name)
    WHERE hostile.peek(c.name)$$, '4');
CALL t.is('role regress_owner', $$
    MERGE INTO hostile.notes n USING (SELECT) s ON hostile.peek(n.name)
    WHEN MATCHED AND hostile.peek(n.name) THEN UPDATE SET name = 'mine'$$, '4 rows');
CALL t.is('role regress_owner', $$SELECT count(*) FROM hostile.notes WHERE 1 / (ascii(name) - ascii('l')) = 0$$, '4');

-- ON CONFLICT finds its row by a unique key, whoever's it is.
CALL t.is('role regress_owner', $$
    INSERT INTO defakto.clusters AS c (id, name, realm_id) VALUES (t.id('lab-1'), 'mine', t.id('payments'))
    ON CONFLICT (id) DO UPDATE SET description = 'mine' WHERE hostile.peek(c.name)$$, '42501');
CALL t.is('role regress_owner', $$
    INSERT INTO hostile.notes AS n VALUES (t.id('lab-1'), t.org('acme'))
    ON CONFLICT (id) DO UPDATE SET name = 'mine' WHERE hostile.peek(n.name)$$, '42501');
CALL t.is('role regress_owner', $$
    INSERT INTO hostile.notes AS n VALUES (t.id('lab-1'), t.org('acme'))
    ON CONFLICT (id) DO UPDATE SET name = 'mine' WHERE n.name = 'a wrong guess'$$, '42501');
CALL t.is('role regress_owner', $$
    INSERT INTO hostile.notes AS n VALUES (t.id('lab-1'), t.org('acme'))
    ON CONFLICT (id) DO UPDATE SET name = hostile.peek(n.name)$$, '42501');
CALL t.is('role regress_owner', $$
    INSERT INTO hostile.notes AS n SELECT id, organization_id FROM defakto.clusters
    ON CONFLICT (id) DO UPDATE SET name = 'mine' WHERE n.name LIKE (SELECT 'pay-%')$$, '2 rows');

-- What belongs to globex is answered, word for word, as what does not exist.
CREATE PROCEDURE t.alike(statement text, hidden text, absent text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('role regress_owner', format(statement, hidden), wanted);
    CALL t.same(replace(t.run('role regress_owner', format(statement, hidden), false, true), hidden, absent),
                t.run('role regress_owner', format(statement, absent), false, true));
END
$$;
SELECT t.id('research') AS realm, t.id('lab-1') AS cluster, t.id('lab-1/v1') AS version,
       t.id('globex.example') AS domain, t.org('globex') AS globex, t.id('absent') AS absent \gset
CALL t.alike($$INSERT INTO defakto.clusters (name, realm_id) VALUES ('lab-1', %L)$$, :'realm', :'absent', '42501');
CALL t.alike($$INSERT INTO defakto.realms (name, trust_domain_id) VALUES ('research', %L)$$,
    :'domain', :'absent', '42501');
CALL t.alike($$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (%L)$$, :'cluster', :'absent', '42501');
CALL t.alike($$INSERT INTO defakto.trust_domains (organization_id, name) VALUES (%L, 'globex.example')$$,
    :'globex', :'absent', '42501');
CALL t.alike($$UPDATE hostile.notes SET realm_id = %L$$, :'realm', :'absent', '42501');
CALL t.alike($$SELECT defakto.delete_cluster_version(%L)$$, :'version', :'absent', '42501');
CALL t.alike($$SELECT defakto.get_config('organization', %L)$$, :'globex', :'absent', '42501');
CALL t.alike($$SELECT defakto_require('cluster.read', %L::uuid)$$, :'realm', :'absent', '42501');
CALL t.alike($$SELECT defakto.realm_id(%L)$$, 'research', 'absent', '22023');
CALL t.alike($$SELECT defakto.trust_domain_id(%L)$$, 'globex.example', 'absent.example', '22023');
CALL t.alike($$SELECT defakto.delete_user(%L)$$, 'owner@globex.example', 'absent@globex.example', '22023');
CALL t.alike($$SELECT defakto.delete_user('lead@acme.example', %L)$$, 'globex', 'absent', '42501');
CALL t.alike($$SELECT count(*) FROM defakto.who_can('cluster.read', NULL, %L)$$, 'globex', 'absent', '42501');
CALL t.alike($$SELECT count(*) FROM defakto.permissions(%L)$$, 'owner@globex.example', 'absent@globex.example', '0');
CALL t.alike($$SELECT e FROM defakto.explain(%L, 'cluster.read') e$$, 'owner@globex.example', 'absent@globex.example',
    '(f,"""owner@globex.example"" is not a member of the organization.")');

-- The planner's statistics are not shown, nor passed to an operator of one's own.
CALL t.is('superuser', $$SELECT count(DISTINCT tablename) >= 4 FROM pg_stats WHERE schemaname IN ('defakto', 'hostile')$$, 'true');
CALL t.is('role regress_owner', $$SELECT count(*) FROM pg_stats WHERE schemaname IN ('defakto', 'hostile')$$, '0');
SET ROLE regress_owner;
CREATE FUNCTION hostile.peek(text, text) RETURNS boolean LANGUAGE plpgsql STABLE
    AS $$ BEGIN RETURN hostile.peek($1); END $$;
CREATE OPERATOR hostile.<<< (LEFTARG = text, RIGHTARG = text, FUNCTION = hostile.peek, RESTRICT = scalarltsel);
RESET ROLE;
INSERT INTO hostile.notes SELECT gen_random_uuid(), t.org('globex'), NULL, 'lab-1' FROM generate_series(1, 10);
ANALYZE hostile.notes;
CALL t.is('superuser', $$EXPLAIN SELECT FROM hostile.notes WHERE name OPERATOR(hostile.<<<) 'x'$$,
    'P0001 | saw a row of globex');
CALL t.is('role regress_owner', $$SELECT count(*) FROM hostile.notes WHERE name OPERATOR(hostile.<<<) 'x'$$, '4');

\i test/teardown.sql
