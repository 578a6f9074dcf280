# A parent is deleted, and its id taken by another tenant, while a row that points at it is written.
# The keys are deferred, so they take no lock of their own. In no order does the row reach that tenant.

setup
{
  SET client_min_messages = error;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway');
  SELECT FROM defakto.adopt_organization('acme', 'owner@acme.example', 'a');
  SELECT FROM defakto.adopt_organization('globex', 'owner@globex.example', 'g');
  SELECT FROM unnest(ARRAY['read', 'create', 'update', 'delete']) verb, defakto.define_action('doc.' || verb, 'operator');
  CREATE TABLE docs (id integer PRIMARY KEY, account text);
  CREATE TABLE lines (doc_id integer REFERENCES docs INITIALLY DEFERRED, name text);
  CREATE TABLE links (account text, doc_id integer REFERENCES docs INITIALLY DEFERRED);
  INSERT INTO docs VALUES (1, 'a'), (2, 'a'), (3, 'a');
  GRANT ALL ON docs, lines, links TO regress_gateway;
  SELECT FROM defakto.protect('docs', 'doc', 'account');
  SELECT FROM defakto.protect('links', 'doc', 'account');
  SELECT FROM defakto.protect_through('lines', 'docs');
  SELECT FROM defakto.protect_references('links');
}
teardown
{
  DROP TABLE lines, links, docs;
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
  DROP EXTENSION defakto_rbac CASCADE;
}

session child
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step begin_child  { BEGIN; }
step add_line     { INSERT INTO lines VALUES (1); }
step add_other    { INSERT INTO lines VALUES (2); }
step add_link     { INSERT INTO links VALUES ('a', 1); }
step name_lines   { UPDATE lines SET name = 'found' RETURNING doc_id, name; }
step commit_child { COMMIT; }
teardown { RESET ROLE; RESET defakto.principal; }

session parent
setup { SET client_min_messages = error; }
step begin_parent  { BEGIN; }
step reuse_id      { DELETE FROM docs WHERE id = 1; INSERT INTO docs VALUES (1, 'g'); }
step delete_doc    { DELETE FROM docs WHERE id = 1; }
step move_line     { UPDATE lines SET doc_id = 3; }
step commit_parent { COMMIT; }
step strays        { SELECT (SELECT count(*) FROM lines JOIN docs ON id = doc_id WHERE account = 'g') AS lines,
                            (SELECT count(*) FROM links JOIN docs ON id = doc_id WHERE docs.account = 'g') AS links; }

permutation begin_child add_line delete_doc commit_child strays
permutation begin_parent reuse_id add_line commit_parent strays
permutation begin_child add_link reuse_id commit_child strays
permutation begin_parent reuse_id add_link commit_parent strays

# An update that has waited for a row still finds it under its new parent.
permutation add_other begin_parent move_line name_lines commit_parent
