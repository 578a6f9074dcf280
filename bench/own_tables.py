"""Writes to the extension's own tables, against the twins of own_tables.sql."""

from collections.abc import Iterator

from cases import OURS, Case, Member, Target, principal, uuid
from timing import Variant

DATABASE = "own"
REALMS = 200  # as bench/run loads it, at every scale
TWIN = "audited twin"
BULK = 5000

REALM_ADMIN = Member(principal(REALMS), range(0, 6, 2))
OWNER = "owner@org-0.example"
PUBLIC_KEY = "MCowBQYDK2VwAyEA" + "k" * 43 + "="

# For each table, the columns of an INSERT, their values for row {n}, and what an UPDATE sets.
TABLES = {
    "clusters": (
        "organization_id, trust_domain_id, realm_id, name, description",
        f"'{uuid(0)}'::uuid, '{uuid(0)}'::uuid, bench.id({{n}} % 3 * 2), 'new-' || {{n}}, 'New'",
        "description = 'Changed'"),
    "cluster_versions": (
        "organization_id, realm_id, cluster_id, public_key",
        f"'{uuid(0)}'::uuid, bench.id({{n}} % {BULK} % 3 * 2), bench.id({{n}} % {BULK}), "
        f"'{PUBLIC_KEY}'",
        "active = true"),
}


def statement(table: str, verb: str, rows: int) -> str:
    """Each transaction of a batch has rows of its own, numbered by :left."""
    columns, values, change = TABLES[table]
    numbers = f"generate_series(:left * {rows}, :left * {rows} + {rows - 1}) n"
    if verb == "insert":
        source = (f"VALUES ({values.format(n=':left::integer')})" if rows == 1 else
                  f"SELECT {values.format(n='n')} FROM {numbers}")
        return f"INSERT INTO [schema].{table} ({columns}) {source};"

    which = "bench.id(:left)" if rows == 1 else f"ANY (ARRAY(SELECT bench.id(n) FROM {numbers}))"
    command = (f"UPDATE [schema].{table} c SET {change}" if verb == "update" else
               f"DELETE FROM [schema].{table} c")
    return f"{command} WHERE id = {which} AND [where];"


def write(table: str, verb: str, rows: int) -> Case:
    stock = f"greatest({BULK}, :size * {0 if verb == 'insert' else rows})"
    amounts = f"{stock}, 0" if table == "clusters" else f"{BULK}, {stock}"
    script = statement(table, verb, rows)
    return Case(f"own/{table}/{verb}/{'one' if rows == 1 else rows}", [
        Variant(label, role, script.replace("[schema]", schema).replace("[where]", where),
                {"defakto.principal": REALM_ADMIN.name}, database=DATABASE,
                reset=f"CALL bench.restock('{schema}', {amounts})")
        for label, role, schema, where in ((TWIN, "no_rls", "twin", REALM_ADMIN.where("c")),
                                           (OURS, "generated", "defakto", "true"))
    ], [Target(OURS, TWIN, 1.1)], length=2)


def realm_role() -> Case:
    """An Owner gives one of ten Operators a realm role, and takes it away again."""
    script = "\n".join(f"SELECT 'done' FROM [schema].{verb}_realm_role(bench.principal(2 * :p), "
                       "'realm-' || 2 * :r);" for verb in ("assign", "remove"))
    return Case("own/realm-role", [
        Variant(label, role, script.replace("[schema]", schema), {"defakto.principal": OWNER},
                {"p": 10, "r": REALMS // 2}, database=DATABASE,
                reset=f"VACUUM {schema}.realm_role_assignments; TRUNCATE {schema}.audit_log")
        for label, role, schema in (("PL/pgSQL", "no_rls", "twin"), (OURS, "generated", "defakto"))
    ], [Target(OURS, "PL/pgSQL", 1.5)], length=2)


def cases() -> Iterator[Case]:
    for table in TABLES:
        for verb in "insert", "update", "delete":
            for rows in 1, BULK:
                yield write(table, verb, rows)
    yield realm_role()
