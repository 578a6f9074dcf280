# A statement that is under way when its principal is promoted keeps the rows that it had a right to
# all along: in a row that it rechecks after a wait, and in workers that start afterwards.

setup
{
	CREATE EXTENSION IF NOT EXISTS defakto_rbac;
	CREATE ROLE regress_gateway;
	DO $$
	BEGIN
		PERFORM defakto.grant_gateway('regress_gateway');
		PERFORM defakto.define_action('doc.' || verb, 'auditor', realm_admin => true)
		FROM unnest(ARRAY['read', 'create', 'update', 'delete']) verb;
		INSERT INTO defakto.trust_domains (organization_id, name)
		VALUES (defakto.create_organization('acme', 'owner@acme.example'), 'acme.example');
		INSERT INTO defakto.realms (trust_domain_id, name)
		SELECT id, unnest(ARRAY['payments', 'webapp']) FROM defakto.trust_domains;
		PERFORM defakto.create_role('confined', ARRAY[]::text[], organization => 'acme');
		PERFORM defakto.add_user('local@acme.example', 'confined', 'acme');
		PERFORM defakto.assign_realm_role('local@acme.example', 'payments', organization => 'acme');

		CREATE TABLE docs WITH (parallel_workers = 2) AS
		SELECT organization_id, id AS realm_id, name, 0 AS edits FROM defakto.realms;
		CREATE INDEX ON docs (organization_id, realm_id);
		PERFORM defakto.protect('docs', 'doc', realm_column => 'realm_id');

		CREATE TABLE parts (LIKE docs) PARTITION BY HASH (organization_id);
		CREATE TABLE part_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0) WITH (parallel_workers = 2);
		CREATE TABLE part_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1) WITH (parallel_workers = 2);
		INSERT INTO parts TABLE docs;
		CREATE INDEX ON parts (organization_id, realm_id);
		PERFORM defakto.protect('parts', 'doc', realm_column => 'realm_id');
		GRANT ALL ON docs, parts TO regress_gateway;
	END
	$$;
	CREATE FUNCTION wait_for_admin() RETURNS integer LANGUAGE plpgsql STABLE PARALLEL SAFE
	AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN 0; END';
}

teardown
{
	DROP TABLE docs, parts;
	DROP FUNCTION wait_for_admin;
	DROP OWNED BY regress_gateway;
	DROP ROLE regress_gateway;
	DROP EXTENSION defakto_rbac;
}

session member
setup
{
	RESET defakto.plan_variants;
	SET ROLE regress_gateway;
	SET defakto.principal = 'local@acme.example';
	SET parallel_setup_cost = 0;
	SET parallel_tuple_cost = 0;
	SET min_parallel_table_scan_size = 0;
	SET parallel_leader_participation = off;
	SET enable_indexscan = off;
	SET enable_bitmapscan = off;
	SELECT defakto_principal();
}
step edit { UPDATE docs SET edits = edits + 1 RETURNING name, edits = 2 AS both_edits; }
step list { SELECT name FROM docs WHERE edits >= (SELECT wait_for_admin()); }
step for_anybody { SET defakto.plan_variants = off; }
step as_newcomer { SET defakto.principal = 'new@acme.example'; }
step list_parts  { SELECT name FROM parts WHERE edits >= (SELECT wait_for_admin()); }

session admin
setup { BEGIN; }
step hold_rows    { UPDATE docs SET edits = edits + 1; }
step hold_workers { DO 'BEGIN PERFORM pg_advisory_xact_lock(1); END'; }
step promote      { DO $$ BEGIN PERFORM defakto.set_role('local@acme.example', 'auditor', 'acme'); END $$; COMMIT; }
step admit        { DO $$ BEGIN PERFORM defakto.add_user('new@acme.example', 'auditor', 'acme'); END $$; COMMIT; }

permutation hold_rows edit promote
permutation hold_workers list promote
permutation for_anybody hold_rows edit promote
permutation for_anybody hold_workers list promote

# The workers prune every partition, as their leader did.
permutation for_anybody as_newcomer hold_workers list_parts admit
