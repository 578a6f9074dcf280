-- The public interface: all that is not named with a leading underscore. A line that changes or goes
-- here breaks someone's program, and belongs in a new major version.
CREATE SCHEMA extension;
CREATE EXTENSION defakto_rbac SCHEMA extension;
\pset format unaligned
\pset tuples_only on

SELECT format('%s.%s(%s) -> %s', pronamespace::regnamespace, proname, pg_get_function_arguments(oid),
              pg_get_function_result(oid)) COLLATE "C"
FROM pg_proc
WHERE pronamespace IN ('defakto'::regnamespace, 'extension'::regnamespace) AND proname !~ '^_' ORDER BY 1;

SELECT format('%s %s.%s %s%s', CASE relkind WHEN 'r' THEN 'table' ELSE 'view' END, relname, attname,
              format_type(atttypid, atttypmod), CASE WHEN attnotnull THEN ' not null' END)
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
WHERE relnamespace = 'defakto'::regnamespace AND relkind IN ('r', 'v') AND relname !~ '^_'
ORDER BY relname, attnum;

SELECT action FROM defakto.actions ORDER BY 1;

SELECT defakto._is_system() AS loaded \gset
SELECT name, vartype, context, boot_val, unit FROM pg_settings WHERE name LIKE 'defakto.%' ORDER BY name COLLATE "C";

DROP EXTENSION defakto_rbac;
DROP SCHEMA extension;
