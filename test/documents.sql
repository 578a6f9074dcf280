\set ECHO none
-- For the tests of the user's own tables: the doc.* actions, and a schema of regress_owner's, who is
-- no superuser and has only USAGE on the extension's. The gateway may use whatever it creates there.
\o /dev/null
CREATE ROLE regress_owner;
GRANT USAGE ON SCHEMA defakto TO regress_owner;
CREATE SCHEMA app AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA app TO PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE regress_owner GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO regress_gateway, regress_system;
SELECT defakto.define_action('doc.' || verb, minimum, realm_admin => true)
FROM (VALUES ('read', 'auditor'), ('create', 'operator'), ('update', 'operator'), ('delete', 'manager')) a (verb, minimum);

-- editor@ holds nothing throughout acme. She is Realm Admin of payments, and may read and update,
-- but not create, in webapp.
SELECT defakto.create_role('guest', '{}', organization => 'acme'),
       defakto.create_role('reviser', '{doc.read, doc.update}', 'realm', organization => 'acme');
SELECT defakto.add_user('editor@acme.example', 'guest', 'acme');
SELECT defakto.assign_realm_role('editor@acme.example', 'payments', organization => 'acme'),
       defakto.assign_realm_role('editor@acme.example', 'webapp', 'reviser', organization => 'acme');

-- Rows to fill a table with.
CREATE VIEW t.docs AS
SELECT title, t.org(organization) AS organization_id, t.id(realm) AS realm_id FROM (VALUES
    ('pay', 'acme', 'payments'), ('web', 'acme', 'webapp'), ('memo', 'acme', NULL),
    ('lab', 'globex', 'research'), ('note', 'globex', NULL)) d (title, organization, realm);
GRANT SELECT ON t.docs TO PUBLIC;

-- For a trigger that puts a row into the realm that its title names.
CREATE FUNCTION t.file_by_title() RETURNS trigger LANGUAGE plpgsql AS
$$ BEGIN NEW.realm_id := t.id(NEW.title); RETURN NEW; END $$;
\o
\set ECHO all
