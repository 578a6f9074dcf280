-- The baselines. Each is a database role with a policy of its own on the same tables, so that all
-- read the same pages through the same indexes.

CREATE ROLE no_rls LOGIN BYPASSRLS;
CREATE ROLE hand_written LOGIN IN ROLE gateway;
CREATE ROLE tuned_and LOGIN;
CREATE ROLE tuned_or LOGIN;
CREATE ROLE generated LOGIN IN ROLE gateway;

GRANT USAGE ON SCHEMA defakto TO no_rls, tuned_and, tuned_or;
GRANT SELECT ON defakto.clusters, defakto.cluster_versions TO no_rls, tuned_and, tuned_or;
GRANT ALL ON ALL TABLES IN SCHEMA bench TO PUBLIC;

-- The permission table, flattened so that one probe answers for a role. The baselines know neither
-- custom roles nor service accounts, and believe whoever sets bench.principal: all in their favour.
CREATE TABLE bench.role_actions (role text COLLATE "C", action text COLLATE "C", PRIMARY KEY (role, action));
INSERT INTO bench.role_actions
SELECT role, action
FROM defakto.actions, CAST('{auditor, operator, manager, administrator, owner}' AS text[]) ranks, unnest(ranks) role
WHERE array_position(ranks, role) >= array_position(ranks, minimum_role)
UNION ALL
SELECT 'realm_admin', action FROM defakto.actions WHERE realm_admin;

-- Tuned SQL. The helpers are PL/pgSQL, which keeps its plans, and save the cost of a SET clause.
CREATE FUNCTION bench.own_organization() RETURNS uuid
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER AS $$
BEGIN
    RETURN (SELECT organization_id FROM defakto.users WHERE name = current_setting('bench.principal'));
END
$$;

CREATE FUNCTION bench.whole_organization(wanted text) RETURNS uuid
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER AS $$
BEGIN
    RETURN (SELECT u.organization_id FROM defakto.users u JOIN bench.role_actions a USING (role)
            WHERE u.name = current_setting('bench.principal') AND a.action = wanted);
END
$$;

CREATE FUNCTION bench.granted_realms(wanted text) RETURNS uuid[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER AS $$
BEGIN
    RETURN ARRAY(SELECT g.realm_id
                 FROM defakto.users u
                 JOIN defakto.realm_role_assignments g ON g.user_id = u.id
                 JOIN bench.role_actions a ON a.role = g.role
                 WHERE u.name = current_setting('bench.principal') AND a.action = wanted
                   AND (g.expires_at IS NULL OR g.expires_at > statement_timestamp()));
END
$$;

-- Neither shape of the tuned policy wins everywhere, so each case uses the faster.
SELECT format('ALTER POLICY defakto_select ON %s TO generated', relation),
       format('CREATE POLICY hand_written ON %s FOR SELECT TO hand_written
               USING (defakto_can(defakto_principal(), %L, realm_id, organization_id))', relation, action),
       format('CREATE POLICY tuned_and ON %s FOR SELECT TO tuned_and USING (%s AND (%s OR %s))',
              relation, own, whole, granted),
       format('CREATE POLICY tuned_or ON %s FOR SELECT TO tuned_or USING (%s OR %s AND %s)',
              relation, whole, own, granted)
FROM (VALUES ('defakto.clusters', 'cluster.read'),
             ('defakto.cluster_versions', 'cluster_version.read')) guarded (relation, action),
     format('organization_id = (SELECT bench.own_organization())') own,
     format('organization_id = (SELECT bench.whole_organization(%L))', action) whole,
     format('realm_id = ANY ((SELECT bench.granted_realms(%L))::uuid[])', action) granted
\gexec

-- PL/pgSQL: defakto_can for a realm by id and by name. Index probes that stop at the first answer
-- take less than half the time of one query that joins it all.
SELECT format($function$
    CREATE FUNCTION bench.can(who text, wanted text, realm %s) RETURNS boolean
    LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER AS $$
    DECLARE
        member record;
        place  uuid;
    BEGIN
        SELECT organization_id, name, role INTO member FROM defakto.users WHERE name = lower(btrim(who));
        SELECT id INTO place FROM defakto.realms WHERE %I = realm AND organization_id = member.organization_id;
        IF NOT FOUND THEN
            RETURN false;
        END IF;
        PERFORM FROM bench.role_actions WHERE role = member.role AND action = wanted;
        IF NOT FOUND THEN
            PERFORM FROM defakto.realm_role_assignments JOIN bench.role_actions USING (role)
            WHERE organization_id = member.organization_id AND principal = member.name AND realm_id = place
              AND action = wanted AND (expires_at IS NULL OR expires_at > statement_timestamp());
        END IF;
        RETURN FOUND;
    END
    $$ $function$, type, key)
FROM (VALUES ('uuid', 'id'), ('text', 'name')) realm (type, key)
\gexec
