-- What defakto.survey makes of each shape, what it will not place, and its refusals.
\i test/fixture.sql
CREATE ROLE regress_migrator;
GRANT USAGE ON SCHEMA defakto TO regress_migrator;
CREATE SCHEMA app AUTHORIZATION regress_migrator;
CREATE SCHEMA other AUTHORIZATION regress_migrator;
SET search_path = app, public;
SET client_min_messages = warning;
CREATE TABLE organizations (id uuid PRIMARY KEY, slug text NOT NULL UNIQUE);
CREATE TABLE users (id bigint PRIMARY KEY, email text UNIQUE);
CREATE TABLE projects (id bigint PRIMARY KEY, organization_id uuid NOT NULL REFERENCES organizations);

-- Makes the tables, looks at the one called x, and undoes it all. "wanted" is a pattern for "belongs: statement note".
CREATE PROCEDURE t.places(tables text, wanted text, arguments text DEFAULT $$'organizations', 'users'$$)
LANGUAGE plpgsql AS $$
DECLARE
    got text;
BEGIN
    EXECUTE tables;
    got := t.run('role regress_migrator', format(
        $q$SELECT format('%%s: %%s %%s', belongs, statement, note) FROM defakto.survey(%s) WHERE relation = 'x'::regclass$q$,
        arguments), words => true);
    CALL t.same(got, CASE WHEN got LIKE wanted THEN got ELSE wanted END);
    RAISE SQLSTATE 'ZZ000';
EXCEPTION WHEN SQLSTATE 'ZZ000' THEN
END
$$;

-- The shortest path of NOT NULL columns, however long, and a foreign key before a guessed parent.
CALL t.places($$CREATE TABLE a (id int PRIMARY KEY, p bigint NOT NULL REFERENCES projects);
                CREATE TABLE x (a int NOT NULL REFERENCES a, p bigint NOT NULL REFERENCES projects)$$,
    $$through: %('app.x', 'app.projects')%It could also belong by a to app.a.%$$);
CALL t.places($$CREATE TABLE a (id int PRIMARY KEY, p bigint NOT NULL REFERENCES projects);
                CREATE TABLE x (o uuid REFERENCES organizations, p bigint REFERENCES projects, a int NOT NULL REFERENCES a)$$,
    $$through: %('app.x', 'app.a')%$$);
CALL t.places($$CREATE TABLE a (id int PRIMARY KEY, p bigint NOT NULL REFERENCES projects);
                CREATE TABLE x (project_id bigint NOT NULL, a int NOT NULL REFERENCES a)$$,
    $$through: SELECT defakto.protect_through('app.x', 'app.a');%$$);
CALL t.places($$CREATE TABLE a (id int PRIMARY KEY, p bigint REFERENCES projects);
                CREATE TABLE x (a int NOT NULL REFERENCES a)$$,
    $$through: %('app.x', 'app.a')%A column on its path is nullable%$$);
CALL t.places($$CREATE TABLE x (organization_id uuid NOT NULL, p bigint NOT NULL REFERENCES projects)$$,
    $$direct: %'organization_id');%protect_references%A guess:%No index serves it: CREATE INDEX ON app.x (organization_id);$$);
CALL t.places($$CREATE TABLE x (partner uuid NOT NULL REFERENCES organizations, organization_id uuid NOT NULL REFERENCES organizations)$$,
    $$direct: %'organization_id');%also belong by partner.%will keep x_partner_fkey from naming another tenant%$$);
CALL t.places($$CREATE TABLE x (slug text NOT NULL REFERENCES organizations (slug))$$, $$through: %'app.organizations'%$$);
CALL t.places($$CREATE TABLE x (copy_of bigint REFERENCES projects, project_id bigint NOT NULL)$$,
    $$through: %ADD CONSTRAINT parent_fkey FOREIGN KEY (project_id)%foreign_key => 'parent_fkey'%$$);

-- A cycle that leads nowhere, and the limit on depth.
CALL t.places($$CREATE TABLE a (id int PRIMARY KEY, x int NOT NULL); CREATE TABLE x (id int PRIMARY KEY, a int NOT NULL REFERENCES a);
                ALTER TABLE a ADD FOREIGN KEY (x) REFERENCES x$$, 'unplaced:  Its a leads to app.a, which is unplaced.');
CREATE FUNCTION t.chain(length integer) RETURNS text LANGUAGE sql RETURN (
    SELECT string_agg(format('CREATE TABLE %s (id bigint PRIMARY KEY, up bigint NOT NULL REFERENCES %s, u bigint NOT NULL REFERENCES users)',
                             CASE n WHEN length THEN 'x' ELSE 'c' || n END,
                             CASE n WHEN 1 THEN 'projects' ELSE 'c' || n - 1 END), ';' ORDER BY n)
    FROM generate_series(1, length) n);
CALL t.places(t.chain(8), $$through: %'app.c7'%$$);
CALL t.places(t.chain(9), 'unplaced: %at most 8 parents%');
CALL t.places(t.chain(10), 'unplaced:  Its up leads to app.c9, which is unplaced.');

-- Guesses: names, types, and tables of one name.
CALL t.is('superuser', $$
    SELECT name FROM (VALUES ('categories', 'category'), ('statuses', 'status'), ('status', 'status'), ('people', 'person'),
        ('shelves', 'shelf'), ('analyses', 'analysis'), ('APIKeys', 'apikey'), ('tbl_order_lines', 'orderline')) n (name, noun)
    WHERE noun <> ALL (defakto._nouns(defakto._words(name)))$$, '');
CALL t.places($$CREATE TABLE x ("OrgId" uuid NOT NULL)$$, $$direct: %'OrgId'%A guess%$$);
CALL t.places($$CREATE TABLE x (tenant_id uuid NOT NULL)$$, 'direct: %A guess%');
CALL t.places($$CREATE TABLE tenants (id uuid PRIMARY KEY); CREATE TABLE x (tenant_id uuid NOT NULL)$$, 'unplaced: %app.tenants%');
CALL t.places($$CREATE TABLE a (firm uuid REFERENCES organizations); CREATE TABLE b (firm uuid REFERENCES organizations);
                CREATE TABLE x (firm uuid NOT NULL)$$, 'direct: %A guess%');
CALL t.places($$CREATE TABLE x (organization_id integer NOT NULL)$$,
    'unplaced: %organization_id is named as the key of app.organizations, but has another type.');
CALL t.places($$CREATE TABLE a (id uuid PRIMARY KEY); CREATE TABLE x (organization_id uuid NOT NULL REFERENCES a)$$, 'unplaced: %');
CALL t.places($$CREATE TABLE other.projects (id bigint PRIMARY KEY); CREATE TABLE x (project_id bigint NOT NULL)$$,
    $$through: %'app.projects'%$$);
CALL t.places($$CREATE TABLE other.organizations (id uuid PRIMARY KEY); CREATE TABLE other.x (organization_id uuid NOT NULL);
                SET LOCAL search_path = app, other, public$$, 'unplaced: %other.organizations%');
CALL t.places($$CREATE TABLE notes (note_id int PRIMARY KEY, p bigint NOT NULL REFERENCES projects); CREATE TABLE x (note_id int NOT NULL)$$,
    'through: %REFERENCES app.notes (note_id)%');
CALL t.places($$CREATE TABLE x (project_type text, project_id bigint NOT NULL)$$, 'unplaced: %polymorphic%');
CALL t.places($$CREATE TABLE x (p bigint NOT NULL REFERENCES projects, content_type_id int, object_id int)$$, 'through: %polymorphic%');

-- Personal.
CALL t.places($$ALTER TABLE users ADD o uuid NOT NULL REFERENCES organizations; CREATE TABLE x (u bigint NOT NULL REFERENCES users)$$,
    $$personal: SELECT defakto.protect_personal('app.x', 'u');%$$);
CALL t.places($$CREATE TABLE profiles (id bigint PRIMARY KEY REFERENCES users); CREATE TABLE x (p bigint NOT NULL REFERENCES profiles)$$,
    $$personal: SELECT defakto.protect_personal('app.x', 'p'); %$$);
CALL t.places($$CREATE TABLE x (u bigint NOT NULL REFERENCES users, p bigint REFERENCES projects)$$, 'through: %p is nullable%belong by u.%');
CALL t.places($$CREATE TABLE x (u bigint NOT NULL REFERENCES users, project_id bigint)$$, 'personal: %');
CALL t.places($$CREATE TABLE x (updated_by bigint REFERENCES users)$$, 'personal: %only say who wrote the row%');
CALL t.places($$CREATE TABLE a (u bigint REFERENCES users); CREATE TABLE x (e text NOT NULL REFERENCES users (email))$$,
    'unplaced:  Its e leads to app.users, which is unplaced.');
CALL t.places($$CREATE TABLE x (u bigint NOT NULL REFERENCES users)$$, 'unplaced: %', $$'organizations'$$);
CALL t.places($$CREATE TABLE x (o uuid NOT NULL REFERENCES organizations)$$, $$direct: %'app.x', 'doc'%$$, $$'organizations', resource => 'Doc'$$);

-- What joins the users to the tenants, and what only names both.
\set pair 'o uuid NOT NULL REFERENCES organizations, u bigint NOT NULL REFERENCES users'
CALL t.places(format('CREATE TABLE x (%s, role text, title text, UNIQUE (u, o))', :'pair'), 'unplaced: %join the users%does not read it: SELECT%');
CALL t.places(format('CREATE TABLE x (%s, created_at date)', :'pair'), 'unplaced: %join the users%');
CALL t.places(format('CREATE TABLE x (%s, role text, body text)', :'pair'), 'direct: %');
CALL t.places(format('CREATE TABLE organization_users (%s, title text); CREATE TABLE x (%1$s, theme text, UNIQUE (u, o))', :'pair'), 'direct: %');
CALL t.places(format('CREATE TABLE members (id int PRIMARY KEY, %s); CREATE TABLE x (m int NOT NULL REFERENCES members)', :'pair'),
    'unplaced:  Its m leads to app.members, which is unplaced.');
CALL t.is('superuser', $$
    SELECT name FROM (VALUES ('refresh_tokens', 'id'), ('Session', 'id'), ('Account', 'access_token'), ('device_tokens', 'token'),
                             ('chat_sessions', 'title'), ('payment_tokens', 'brand'), ('accounts', 'balance')) n (name, c)
    WHERE defakto._holds_credentials(defakto._words(name), ARRAY[c], true)$$, 'refresh_tokens,Session,Account,device_tokens');
CALL t.is('superuser', $$
    SELECT name FROM unnest('{_prisma_migrations, __EFMigrationsHistory, SequelizeMeta, customer_migrations}'::name[]) name
    WHERE NOT defakto._is_migration_table(defakto._words(name))$$, 'customer_migrations');

-- It writes no statement that would be refused.
CALL t.places($$CREATE TABLE x (organization_id uuid NOT NULL); CREATE POLICY mine ON x USING (true)$$, 'unplaced:  The permissive policy mine%');
CALL t.places($$CREATE TABLE x (organization_id uuid NOT NULL); CREATE POLICY mine ON x AS RESTRICTIVE USING (true)$$, 'direct: %');
CALL t.places($$CREATE POLICY mine ON projects USING (true);
                CREATE TABLE x (p bigint NOT NULL REFERENCES projects, u bigint NOT NULL REFERENCES users)$$,
    'unplaced:  Its p leads to app.projects, which is unplaced.');
CALL t.places($$CREATE FOREIGN DATA WRAPPER nowhere; CREATE SERVER nowhere FOREIGN DATA WRAPPER nowhere;
                CREATE TABLE x (organization_id uuid NOT NULL) PARTITION BY LIST (organization_id);
                CREATE FOREIGN TABLE far PARTITION OF x DEFAULT SERVER nowhere$$, 'unplaced:  app.far is a foreign table%');
CALL t.places($$CREATE TABLE x (p bigint NOT NULL DEFAULT 1 REFERENCES projects ON DELETE SET DEFAULT)$$, 'unplaced: %to a default%');
CALL t.places($$CREATE TABLE x (p bigint NOT NULL REFERENCES projects); CREATE TABLE y () INHERITS (x)$$, 'unplaced: %each of its heirs%');
CALL t.places($$CREATE TABLE x (p bigint NOT NULL REFERENCES projects); CREATE TABLE y (FOREIGN KEY (p) REFERENCES projects) INHERITS (x)$$,
    'through: %This covers app.y.%');
CALL t.places($$CREATE TABLE y () INHERITS (projects); CREATE TABLE x (project_id bigint NOT NULL)$$, 'unplaced: %would not see%');
CALL t.places($$ALTER TABLE projects SET UNLOGGED; CREATE TABLE x (project_id bigint NOT NULL)$$, 'unplaced: %unlogged%');

-- A table that is only pointed at, and those that are not the application's.
CALL t.places($$CREATE TABLE x (id int PRIMARY KEY); ALTER TABLE organizations ADD settings int NOT NULL REFERENCES x$$,
    'unplaced: %It stays open, though app.organizations can point at it%');
CALL t.places($$CREATE TABLE x (id int PRIMARY KEY, p bigint REFERENCES projects); ALTER TABLE organizations ADD settings int NOT NULL REFERENCES x$$,
    'through: %this is the wrong place%');
CALL t.places($$CREATE TABLE x (organization_id uuid NOT NULL); ALTER EXTENSION plpgsql ADD TABLE x$$, '');
CALL t.places($$CREATE TEMPORARY TABLE x (organization_id uuid NOT NULL)$$, '');

-- The tenant's key is the unique column that most tables carry.
CALL t.places($$CREATE TABLE a (s text REFERENCES organizations (slug)); CREATE TABLE x (s text NOT NULL REFERENCES organizations (slug))$$,
    $$direct: %'s');%$$);

-- Bad arguments.
CREATE TABLE keyless (id numeric PRIMARY KEY, a int, b int, UNIQUE (a, b));
CREATE VIEW seen AS TABLE users;
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey(NULL)$$, '22023');
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey('keyless')$$, '22023');
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey('defakto.organizations')$$, '22023');
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey('organizations', 'seen')$$, '22023');
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey('users', 'users')$$, '22023');
CALL t.is('role regress_migrator', $$SELECT * FROM defakto.survey('organizations', resource => NULL)$$, '22023');
\i test/teardown.sql
