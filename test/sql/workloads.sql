-- Workloads, which only the system writes.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.observe(spiffe_id text, type text DEFAULT 'x509') RETURNS text LANGUAGE sql RETURN format(
    'INSERT INTO defakto.workloads (cluster_id, spiffe_id, type) VALUES (%L, %L, %L)', t.id('pay-1'), spiffe_id, type);

-- A workload is in its cluster's organization and realm, and is reported again with ON CONFLICT.
CALL t.does('system', t.observe('spiffe://acme.example/ns/a_b/sa/C.d') ||
    $$ RETURNING (organization_id, realm_id) = (t.org('acme'), t.id('payments'))$$, 'true');
CALL t.is('system', $$
    INSERT INTO defakto.workloads (cluster_id, spiffe_id, realm_id) VALUES (t.id('shared'), 'spiffe://acme.example/x', t.id('payments'))$$, '23514');
CALL t.is('system', t.observe('spiffe://acme.example/pay-1'), '23505');
CALL t.is('system', t.observe('spiffe://acme.example/pay-1', 'jwt'), '1 rows');
CALL t.does('system', t.observe('spiffe://acme.example/pay-1') ||
    ' ON CONFLICT (organization_id, cluster_id, spiffe_id, type) DO UPDATE SET last_issued_at = excluded.last_issued_at', '1 rows');
CALL t.same(t.changeable('system', 'defakto.workloads', t.id('pay-1/workload')), 'last_issued_at,expires_at');
CALL t.does('system', $$DELETE FROM defakto.workloads WHERE id = t.id('shared/workload')$$, '1 rows');

-- No principal writes one.
CALL t.is('owner@acme.example', t.observe('spiffe://acme.example/x'), '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.workloads$$, '42501');
CALL t.same(t.changeable('owner@acme.example', 'defakto.workloads', t.id('pay-1/workload')), '');

-- Bad input.
CALL t.is('system', t.observe('spiffe://acme.example/x', 'saml'), '22023');
CALL t.is('superuser', $$
    SELECT id FROM unnest(ARRAY['', 'acme.example/x', 'https://acme.example/x', 'spiffe:///x', 'spiffe://Acme.example/x',
        'spiffe://acme.example/', 'spiffe://acme.example//x', 'spiffe://acme.example/../x', 'spiffe://acme.example/x/.',
        'spiffe://acme.example:443/x', 'spiffe://acme.example/x?y', 'spiffe://acme.example/%41',
        'spiffe://acme.example/' || repeat('x', 2048)]) id
    WHERE t.run('system', t.observe(id)) <> '22023'$$, '');

-- They go with their cluster, and none of this is in the log.
CALL t.does('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'pay-1'$$, '1 rows');
CALL t.is('auditor@acme.example', $$SELECT spiffe_id FROM defakto.workloads$$, 'spiffe://acme.example/web-1');
CALL t.is('system', $$SELECT count(*) FROM defakto.audit_log WHERE target_table = 'workloads'$$, '0');
\i test/teardown.sql
