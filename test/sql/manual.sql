-- docs/permissions.md and docs/reference.md against the product. Each query lists what disagrees.
\i test/fixture.sql
\set ECHO none
\set permissions `cat docs/permissions.md`
\set reference `cat docs/reference.md`
CREATE TABLE t.permissions AS SELECT line FROM string_to_table(:'permissions', E'\n') line;
CREATE TABLE t.reference AS SELECT line FROM string_to_table(:'reference', E'\n') line;
\set ECHO all
-- The permission table has exactly the product's rows.
CALL t.is('superuser', $$
    SELECT line FROM (SELECT line FROM t.permissions WHERE line ~ '^[|] `\w+[.]') written
    FULL JOIN (
        SELECT format('| `%s` | %s | %s | %s |', action,
            (SELECT string_agg(CASE WHEN has THEN 'yes' ELSE '-' END, ' | ')
             FROM unnest(ARRAY[auditor, operator, manager, administrator, owner, realm_admin]) has), basis, operation)
        FROM defakto.permission_matrix) product (line) USING (line)
    WHERE written.line IS NULL OR product.line IS NULL$$, '');

-- The reference has a row for each public function, with its arguments in order and the optional ones
-- in brackets, and none for a function that does not exist.
CREATE VIEW t.functions AS
SELECT proname || '(' || coalesce((
    SELECT string_agg(CASE WHEN n > pronargs - pronargdefaults THEN '[' || name || ']' ELSE name END, ', ' ORDER BY n)
    FROM unnest(proargnames[:pronargs]) WITH ORDINALITY a (name, n)), '') || ')' AS signature, proname
FROM pg_proc
WHERE (pronamespace = 'defakto'::regnamespace AND proname !~ '^_' OR proname ~ '^defakto_')
  AND proname !~ '^defakto_(support$|scope_)';
CREATE VIEW t.written_functions AS
SELECT regexp_replace(signature, ' = [^]]*', '', 'g') AS signature
FROM t.reference, substring(line FROM '^[|] `(\w+[(][^`]*[)])`') signature WHERE signature IS NOT NULL;
CALL t.is('superuser', $$SELECT signature FROM t.written_functions EXCEPT SELECT signature FROM t.functions$$, '');
CALL t.is('superuser', $$SELECT proname FROM t.functions EXCEPT SELECT split_part(signature, '(', 1) FROM t.written_functions$$, '');

-- It has a row for each public table and view, which names its columns. Those that all resources have may be left out.
CALL t.is('superuser', $$
    SELECT relname || '.' || attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
    WHERE relnamespace = 'defakto'::regnamespace AND relkind IN ('r', 'v') AND relname !~ '^_'
      AND attname NOT IN ('id', 'organization_id')
      AND NOT EXISTS (SELECT FROM t.reference WHERE line ~ format('^[|] `%s` [|].*`%s`', relname, attname))$$, '');

-- And for each setting.
CALL t.is('superuser', $$
    SELECT name FROM (SELECT name FROM pg_settings WHERE name ~ '^defakto[.]') product
    FULL JOIN (SELECT substring(line FROM '^[|] `(defakto[.]\w+)`') FROM t.reference) written (name) USING (name)
    WHERE (written.name IS NULL) <> (product.name IS NULL)$$, '');
\i test/teardown.sql
