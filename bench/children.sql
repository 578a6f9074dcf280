-- Child tables, for bench/children.py. Each of 1,000 tenants has :realms / 1000 projects, but at least
-- two, in each of five realms. A project has ten tasks, and a task five comments. Tenants take turns,
-- so that no tenant's rows are together.
--
-- The tenant that is measured is organization 1, whose realms are 1, 3, 5, 7 and 9.

SELECT defakto.define_action('project.' || verb, 'operator', realm_admin => true)
FROM unnest('{read, create, update, delete}'::text[]) verb;

CREATE TABLE bench.projects (id integer, organization_id uuid NOT NULL, realm_id uuid, name text);
CREATE TABLE bench.tasks (id integer, project_id integer NOT NULL, name text);
CREATE TABLE bench.comments (id integer, task_id integer NOT NULL, name text);

INSERT INTO bench.projects
SELECT n, bench.id(n % 1000 + 1), bench.id(n % 1000 * 10 + n / 1000 % 5 * 2 + 1), 'project-' || n
FROM generate_series(0, 5000 * greatest(:realms / 1000, 2) - 1) n;
INSERT INTO bench.tasks
SELECT n, n % projects, 'task-' || n
FROM (SELECT count(*)::integer FROM bench.projects) c (projects), generate_series(0, 10 * projects - 1) n;
INSERT INTO bench.comments
SELECT n, n % tasks, 'comment-' || n
FROM (SELECT count(*)::integer FROM bench.tasks) c (tasks), generate_series(0, 5 * tasks - 1) n;

ALTER TABLE bench.projects ADD PRIMARY KEY (id);
ALTER TABLE bench.tasks ADD PRIMARY KEY (id), ADD FOREIGN KEY (project_id) REFERENCES bench.projects;
ALTER TABLE bench.comments ADD PRIMARY KEY (id), ADD FOREIGN KEY (task_id) REFERENCES bench.tasks;
CREATE INDEX ON bench.projects (organization_id, realm_id);
CREATE INDEX ON bench.tasks (project_id);
CREATE INDEX ON bench.comments (task_id);

CREATE TABLE bench.open_links (organization_id uuid NOT NULL, realm_id uuid, project_id integer REFERENCES bench.projects,
                               task_id integer REFERENCES bench.tasks);
CREATE INDEX ON bench.open_links (organization_id, realm_id);
CREATE TABLE bench.links (LIKE bench.open_links INCLUDING ALL,
                          FOREIGN KEY (project_id) REFERENCES bench.projects, FOREIGN KEY (task_id) REFERENCES bench.tasks);

SELECT defakto.protect('bench.projects', 'project', realm_column => 'realm_id');
SELECT defakto.protect_through('bench.tasks', 'bench.projects');
SELECT defakto.protect_through('bench.comments', 'bench.tasks');
SELECT defakto.protect('bench.links', 'project', realm_column => 'realm_id');
SELECT defakto.protect_references('bench.links');
GRANT ALL ON bench.projects, bench.tasks, bench.comments, bench.open_links, bench.links TO PUBLIC;
