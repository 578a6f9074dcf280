-- Rows with authors, shared rows and personal rows. Each table has half as many as there are clusters, and row n
-- is in realm n % :realms.
--
--   writer@       reads only its own tickets
--   contributor@  reads its own, and those of the realms 0, 2 and 4

SELECT defakto.define_action('ticket.' || verb, 'operator', realm_admin => true)
FROM unnest('{read, create, update, delete, read_own}'::text[]) verb;
SELECT defakto.create_role('writer', '{ticket.read_own}', organization => 'org-0');
SELECT defakto.add_user(name, 'writer', 'org-0') FROM unnest('{writer@corp.example, contributor@corp.example}'::text[]) name;
SELECT defakto.assign_realm_role('contributor@corp.example', 'realm-' || r, organization => 'org-0')
FROM generate_series(0, 4, 2) r;

-- An author has about 100 rows, spread over the realms of the large organization or of a small one.
CREATE TABLE bench.tickets AS
SELECT n AS id, bench.id(bench.organization(n % :realms)) AS organization_id, bench.id(n % :realms) AS realm_id,
       left(md5(n::text), 16) COLLATE "C" AS name,
       CASE author WHEN 2 THEN 'writer@corp.example' WHEN 4 THEN 'contributor@corp.example'
                   ELSE bench.principal(author) END AS author
FROM generate_series(0, :realms * 50 - 1) n, mod(n, :realms / 2 - 2) author;

CREATE TABLE bench.templates AS
SELECT id, organization_id, realm_id, name FROM bench.tickets
UNION ALL
SELECT -n, NULL, NULL, left(md5((-n)::text), 16) FROM generate_series(1, 100) n;

CREATE TABLE bench.bookmarks AS SELECT id, author AS user_name, name FROM bench.tickets;

ALTER TABLE bench.tickets ADD PRIMARY KEY (id);
CREATE INDEX ON bench.tickets (organization_id, realm_id);
CREATE INDEX ON bench.tickets (organization_id, author);
CREATE INDEX ON bench.tickets (organization_id, name);
ALTER TABLE bench.templates ADD PRIMARY KEY (id);
CREATE INDEX ON bench.templates (organization_id, realm_id);
ALTER TABLE bench.bookmarks ADD PRIMARY KEY (id);
CREATE INDEX ON bench.bookmarks (user_name, name);

SELECT defakto.protect('bench.tickets', 'ticket', realm_column => 'realm_id');
SELECT defakto.allow_authors('bench.tickets', 'author');
SELECT defakto.protect('bench.templates', 'ticket', realm_column => 'realm_id');
SELECT defakto.allow_shared_rows('bench.templates');
SELECT defakto.protect_personal('bench.bookmarks', 'user_name');
GRANT SELECT ON bench.tickets, bench.templates, bench.bookmarks TO PUBLIC;
