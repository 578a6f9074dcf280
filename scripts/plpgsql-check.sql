-- Runs plpgsql_check on every PL/pgSQL function of the extension, and fails on any finding.
-- A trigger function is checked against each table that it is attached to.

CREATE EXTENSION defakto_rbac;
CREATE EXTENSION plpgsql_check;

CREATE TEMPORARY TABLE targets AS
SELECT DISTINCT
    p.oid::regprocedure AS function,
    t.tgrelid::regclass AS relation,
    t.tgoldtable AS old_table,
    t.tgnewtable AS new_table,
    p.prorettype = 'trigger'::regtype AND t.oid IS NULL AS unattached
FROM pg_proc AS p
JOIN pg_language AS l ON l.oid = p.prolang AND l.lanname = 'plpgsql'
JOIN pg_depend AS d ON d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e'
JOIN pg_extension AS e ON e.oid = d.refobjid AND e.extname = 'defakto_rbac'
LEFT JOIN pg_trigger AS t ON t.tgfoid = p.oid;

CREATE TEMPORARY TABLE findings AS
SELECT t.function, t.relation, c.lineno, concat_ws(': ', c.level, c.message, c.detail) AS problem
FROM (SELECT * FROM targets WHERE NOT unattached) AS t,
    plpgsql_check_function_tb(t.function, coalesce(t.relation, 0), fatal_errors => false,
        extra_warnings => true, oldtable => t.old_table, newtable => t.new_table) AS c
-- The functions of every way to belong take the same arguments, as do those that export a section, and
-- EXECUTE fills the columns of findings.
WHERE NOT (c.message ~ '^(unused parameter|parameter .* is never read)'
           AND t.function::text ~ format('^defakto[.]_(export|%s)_', array_to_string(defakto._ways(), '|')))
  AND NOT (c.message ~ 'OUT variable' AND t.function::text = 'defakto.findings()')
UNION ALL
SELECT function, NULL, NULL, 'cannot be checked, as it is the trigger of no table'
FROM targets
WHERE unattached;

\pset tuples_only on
\pset format unaligned

SELECT concat(function, ', line ' || lineno, ': ', problem, ' (on ' || min(relation::text)
    || coalesce(' and ' || nullif(count(DISTINCT relation) - 1, 0) || ' more', '') || ')')
FROM findings
GROUP BY function, lineno, problem
ORDER BY function::text, lineno;

SELECT format('%s functions checked', count(DISTINCT function)) FROM targets WHERE NOT unattached;

DO $$
BEGIN
    ASSERT EXISTS (SELECT FROM targets), 'no PL/pgSQL function was found';
    ASSERT NOT EXISTS (SELECT FROM findings), 'plpgsql_check has findings';
END
$$;
