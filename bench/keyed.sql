-- The clusters, their versions and the devices again, with keys in place of the ids of organizations and
-- realms: in the schemas by_bigint and by_text. Organization or realm n has the key 1000000000 + n.

CREATE FUNCTION bench.key(id uuid) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN 1000000000 + reverse(replace(id::text, '-', ''))::bigint;

UPDATE defakto.organizations SET key = bench.key(id);
UPDATE defakto.realms SET key = bench.key(id);

CREATE PROCEDURE bench.copy_with_keys(type text) LANGUAGE plpgsql AS $$
DECLARE
    keys CONSTANT text := format('bench.key(organization_id)::%1$s AS organization_id, bench.key(realm_id)::%1$s AS realm_id', type);
BEGIN
    EXECUTE format($sql$
        CREATE SCHEMA by_%1$s;
        SET LOCAL search_path = by_%1$s, public;
        CREATE TABLE clusters AS
        SELECT id, %2$s, bench.key(trust_domain_id)::%1$s AS trust_domain_id, name, platform, created_at FROM defakto.clusters;
        ALTER TABLE clusters ADD PRIMARY KEY (id), ADD UNIQUE (organization_id, name, trust_domain_id);
        CREATE INDEX ON clusters (organization_id, realm_id);

        CREATE TABLE cluster_versions AS SELECT id, %2$s, cluster_id, active, created_at FROM defakto.cluster_versions;
        CREATE INDEX ON cluster_versions (cluster_id);
        CREATE INDEX ON cluster_versions (organization_id, realm_id);

        CREATE TABLE new_devices AS SELECT id, %2$s, name FROM bench.new_devices;
        CREATE TABLE devices (LIKE bench.devices INCLUDING ALL) WITH (fillfactor = 45);
        ALTER TABLE devices ALTER organization_id TYPE %1$s USING NULL, ALTER realm_id TYPE %1$s USING NULL;
        CREATE TABLE open_devices (LIKE devices INCLUDING ALL) WITH (fillfactor = 45);

        SELECT defakto.protect(relation, 'device', realm_column => 'realm_id')
        FROM unnest('{clusters, cluster_versions, devices}'::regclass[]) relation;
        GRANT USAGE ON SCHEMA by_%1$s TO PUBLIC;
        GRANT ALL ON ALL TABLES IN SCHEMA by_%1$s TO PUBLIC;
    $sql$, type, keys);

    EXECUTE replace(pg_get_functiondef('bench.refill'::regproc), 'bench.', format('by_%s.', type));
    EXECUTE regexp_replace(regexp_replace(pg_get_functiondef('bench.read_many'::regproc),
        '(bench|defakto)\.', format('by_%s.', type), 'g'), '(organization|realms) uuid(\[\])? DEFAULT NULL[^,)]*',
        format('\1 %s\2 DEFAULT NULL', type), 'g');
END
$$;
CALL bench.copy_with_keys('bigint');
CALL bench.copy_with_keys('text');
