# A cached plan names another organization's partition, so the reader's own is locked after its snapshot is taken.
# If that partition is truncated and filled meanwhile, the reader fails, and does not find it empty.

setup
{
    SET client_min_messages = error;
    CREATE EXTENSION IF NOT EXISTS defakto_rbac;
    CREATE ROLE regress_gateway;
    CREATE TABLE events (id integer, organization_id bigint) PARTITION BY LIST (organization_id);
    GRANT SELECT ON events TO regress_gateway;
    DO $$
    BEGIN
        PERFORM defakto.grant_gateway('regress_gateway');
        PERFORM defakto.define_action('event.' || verb, 'auditor') FROM unnest(ARRAY['read', 'create', 'update', 'delete']) verb;
        PERFORM defakto.create_organization('org-' || n, format('owner-%s@corp.example', n)) FROM generate_series(1, 2) n;
        UPDATE defakto.organizations SET key = substr(name, 5);
        FOR n IN 1..100 LOOP
            EXECUTE format('CREATE TABLE events_%1$s PARTITION OF events FOR VALUES IN (%1$s)', n);
        END LOOP;
        INSERT INTO events VALUES (1, 1), (2, 2);
        PERFORM defakto.protect('events', 'event');
    END
    $$;
}

teardown
{
    DROP TABLE events;
    DROP EXTENSION defakto_rbac;
    DROP OWNED BY regress_gateway;
    DROP ROLE regress_gateway;
}

session reader
setup          { SET ROLE regress_gateway; PREPARE ids AS SELECT id FROM events; DO 'BEGIN PERFORM defakto_principal(); END'; }
step as_first  { SET defakto.principal = 'owner-1@corp.example'; }
step as_second { SET defakto.principal = 'owner-2@corp.example'; }
step read      { EXECUTE ids; }
teardown       { RESET ROLE; }

session loader
step reload    { BEGIN; TRUNCATE events_2; INSERT INTO events_2 VALUES (3, 2); }
step commit    { COMMIT; }

permutation as_first read reload as_second read commit read
