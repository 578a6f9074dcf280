-- Federation links.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.link(foreign_domain text, url text, domain text DEFAULT 'acme.example') RETURNS text LANGUAGE sql RETURN format(
    'INSERT INTO defakto.federation_links (trust_domain_id, foreign_trust_domain, bundle_url) VALUES (%L, %L, %L)',
    t.id(domain), foreign_domain, url);

-- One for each pair, in one direction.
CALL t.is('admin@acme.example', t.link('partner.example', 'https://other.example'), '23505');
CALL t.does('admin@acme.example', t.link('globex.example', 'https://globex.example/bundle'), '1 rows');
CALL t.is('owner@globex.example', $$SELECT count(*) FROM defakto.federation_links$$, '0');
CALL t.is('owner@globex.example', t.link('acme.example', 'https://acme.example/bundle', 'globex.example'), '1 rows');
CALL t.is('admin@acme.example', t.link('acme.example', 'https://acme.example'),
    '22023 | trust domain "acme.example" cannot federate with itself');

-- Names and URLs. The error does not repeat a URL, which may have a password in it.
CALL t.is('superuser', $$
    SELECT name FROM unnest(ARRAY['', 'spiffe://a.example', 'a.example/path', 'a example', repeat('a', 256)]) name
    WHERE t.run('admin@acme.example', t.link(name, 'https://a.example')) <> '22023'$$, '');
CALL t.is('superuser', $$
    SELECT url FROM unnest(ARRAY['https://a.example:8443/b?c=d', 'https://[2001:db8::1]/b', 'https://192.0.2.1']) url
    WHERE t.run('admin@acme.example', t.link('a.example', url), keep => false) <> '1 rows'$$, '');
CALL t.is('superuser', $$
    SELECT url FROM unnest(ARRAY['', 'a.example', 'http://a.example', 'https://', 'https:///b', 'https://a..example',
        'https://a.example/b c',
        'https://a.example/#b', 'https://a.example:0', 'https://a.example:65536', E'https://a.example/\n',
        'https://a.example/' || repeat('b', 2048)]) url
    WHERE t.run('admin@acme.example', t.link('a.example', url)) <> '22023'$$, '');
CALL t.is('admin@acme.example', t.link('a.example', 'https://user:password@a.example'),
    '22023 | invalid URL | Write it as https://host/path, with no credentials, spaces or fragment.');

-- Only the system reports a poll, and no principal changes a link with UPDATE.
CALL t.same(t.changeable('system', 'defakto.federation_links', t.id('partner.example')), 'next_poll_at,last_poll_at,last_poll_error');
CALL t.same(t.changeable('owner@acme.example', 'defakto.federation_links', t.id('partner.example')), '');
CALL t.is('admin@acme.example', $$
    INSERT INTO defakto.federation_links (trust_domain_id, foreign_trust_domain, bundle_url, last_poll_at)
    VALUES (t.id('acme.example'), 'a.example', 'https://a.example', now())$$, '42501');

-- A refresh brings the next poll forward, never back, and changes nothing else.
CALL t.does('system', $$UPDATE defakto.federation_links SET last_poll_at = now(), last_poll_error = 'timed out'$$, '2 rows');
CREATE TABLE t.before AS TABLE defakto.federation_links;
CALL t.does('operator@acme.example', $$SELECT count(*) FROM defakto.federation_links l, defakto.refresh_federation_link(l.id)$$, '2');
CALL t.is('superuser', $$
    SELECT l.foreign_trust_domain || ' ' || key FROM defakto.federation_links l JOIN t.before b USING (id), jsonb_each(to_jsonb(l))
    WHERE value <> to_jsonb(b) -> key$$, 'partner.example next_poll_at');
CALL t.is('operator@acme.example', $$SELECT bool_and(next_poll_at <= now()) FROM defakto.federation_links$$, 'true');
CALL t.is('operator@acme.example', $$SELECT defakto.refresh_federation_link(t.id('missing'))$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.refresh_federation_link(NULL)$$, '22023');
\i test/teardown.sql
