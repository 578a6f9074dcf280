-- Twins of the extension's own tables, for own_tables.py: the same columns, indexes and foreign
-- keys, and a hand-written audit trigger. They have no policy and no CHECK, and their functions save
-- the cost of a SET clause and believe whoever calls them: all in their favour.

SELECT defakto.grant_gateway('gateway');
CREATE SCHEMA twin;

CREATE TABLE twin.originals AS
SELECT name, format('defakto.%I', name)::regclass AS relation
FROM unnest('{clusters, cluster_versions, workloads, cicd_links, config_versions, realm_role_assignments,
              audit_log}'::text[]) name;

SELECT format('CREATE TABLE twin.%I (LIKE %s INCLUDING DEFAULTS INCLUDING INDEXES)', name, relation)
FROM twin.originals
\gexec
SELECT format('ALTER TABLE twin.%I ADD %s', name,
              replace(pg_get_constraintdef(oid), 'defakto.clusters', 'twin.clusters'))
FROM twin.originals JOIN pg_constraint ON conrelid = relation AND contype = 'f'
\gexec

SELECT format($function$
    CREATE FUNCTION twin.audit_%1$s() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
    BEGIN
        INSERT INTO twin.audit_log (organization_id, realm_id, principal, db_role, action, target_table,
                                    target_id, target, before, after, read_action)
        VALUES (coalesce(NEW.organization_id, OLD.organization_id), coalesce(NEW.realm_id, OLD.realm_id),
                current_setting('defakto.principal'), session_user, TG_OP, TG_TABLE_NAME,
                coalesce(NEW.id, OLD.id), %2$s, to_jsonb(OLD), to_jsonb(NEW), '%1$s.read');
        RETURN NULL;
    END
    $$;
    CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON twin.%1$ss
    FOR EACH ROW EXECUTE FUNCTION twin.audit_%1$s()$function$, resource, label)
FROM (VALUES ('cluster', 'coalesce(NEW.name, OLD.name)'), ('cluster_version', 'NULL')) audited (resource, label)
\gexec

SELECT format($function$
    CREATE FUNCTION twin.%s_realm_role(holder text, realm text) RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER AS $$
    DECLARE
        changed twin.realm_role_assignments;
    BEGIN
        %s RETURNING a.* INTO STRICT changed;
        INSERT INTO twin.audit_log (organization_id, realm_id, principal, db_role, action, target_table,
                                    target_id, target, %s, read_action)
        VALUES (changed.organization_id, changed.realm_id, current_setting('defakto.principal'), session_user,
                '%1$s', 'realm_role_assignments', changed.id, holder, to_jsonb(changed), 'role_assignment.read');
    END
    $$ $function$, verb, statement, side)
FROM (VALUES
    ('assign', $$INSERT INTO twin.realm_role_assignments AS a (organization_id, principal, realm_id, role, user_id)
                 SELECT u.organization_id, u.name, r.id, 'realm_admin', u.id
                 FROM defakto.users u JOIN defakto.realms r USING (organization_id)
                 WHERE u.name = holder AND r.name = realm$$, 'after'),
    ('remove', $$DELETE FROM twin.realm_role_assignments a USING defakto.realms r
                 WHERE r.organization_id = '00000000000000000000000000000000' AND r.name = realm
                   AND (a.organization_id, a.principal, a.realm_id, a.role)
                     = (r.organization_id, holder, r.id, 'realm_admin')$$, 'before')) f (verb, statement, side)
\gexec
INSERT INTO twin.realm_role_assignments TABLE defakto.realm_role_assignments;

GRANT USAGE ON SCHEMA twin TO no_rls;
GRANT ALL ON twin.clusters, twin.cluster_versions TO no_rls;

-- Leaves in one of the two schemas so many clusters, in three realms, and so many inactive versions.
CREATE PROCEDURE bench.restock(place regnamespace, clusters integer, versions integer)
LANGUAGE plpgsql SET session_replication_role = replica SET client_min_messages = warning AS $$
BEGIN
    EXECUTE format($sql$
        TRUNCATE %1$s.clusters, %1$s.audit_log CASCADE;
        INSERT INTO %1$s.clusters (id, organization_id, trust_domain_id, realm_id, name)
        SELECT bench.id(n), bench.id(0), bench.id(0), bench.id(n %% 3 * 2), md5(n::text)
        FROM generate_series(0, %2$s - 1) n;
        INSERT INTO %1$s.cluster_versions (id, organization_id, realm_id, cluster_id, active)
        SELECT bench.id(n), bench.id(0), bench.id(n %% %2$s %% 3 * 2), bench.id(n %% %2$s), false
        FROM generate_series(0, %3$s - 1) n;
        ANALYZE %1$s.clusters, %1$s.cluster_versions$sql$, place, clusters, versions);
END
$$;
