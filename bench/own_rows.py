"""The cases for authors, shared rows and personal rows. own_rows.sql has the tables."""

from collections.abc import Iterator

from cases import NO_RLS, OURS, Case, Suite, Target, principal, uuid
from timing import Variant

LIMIT = 1.3
WRITER = "writer@corp.example"
CONTRIBUTOR = "contributor@corp.example"

LIST = "SELECT id, name FROM {table} t WHERE {where};"
PAGE = "SELECT id, name FROM {table} t WHERE {where} ORDER BY name LIMIT 50;"
POINT = "SELECT name FROM {table} t WHERE id = {row} AND {where};"


def reads(name: str, table: str, who: str, where: str, row: int, index: str) -> Iterator[Case]:
    """The principal sees the rows that the condition passes, among them the one given."""
    for shape, query in ("point", POINT), ("list", LIST), ("page", PAGE):
        yield Case(name.format(shape), [
            Variant(NO_RLS, "no_rls", query.format(table=table, row=row, where=f"({where})")),
            Variant(OURS, "generated", query.format(table=table, row=row, where="true"),
                    {"defakto.principal": who}),
        ], [Target(OURS, NO_RLS, LIMIT)], f"Index Cond.*{index}" if query == LIST else "")


def cases(suite: Suite) -> Iterator[Case]:
    large = f"organization_id = '{uuid(0)}'"
    small = f"organization_id = '{uuid(1)}'"
    realms = f"realm_id = ANY ({suite.confined.realm_ids()})"

    yield from reads("authors/{}/operator", "bench.tickets", principal(1), small, 1,
                     "organization_id")
    yield from reads("authors/{}/3-realms", "bench.tickets", CONTRIBUTOR,
                     f"{large} AND ({realms} OR author = '{CONTRIBUTOR}')", 0, "author")
    yield from reads("authors/{}/own-only", "bench.tickets", WRITER,
                     f"{large} AND author = '{WRITER}'", 2, "author")
    yield from reads("shared/{}/operator", "bench.templates", principal(1),
                     f"{small} OR organization_id IS NULL", -1, "IS NULL")
    yield from reads("shared/{}/3-realms", "bench.templates", suite.confined.name,
                     f"{large} AND {realms} OR organization_id IS NULL", -1, "realm_id")
    yield from reads("personal/{}", "bench.bookmarks", WRITER, f"user_name = '{WRITER}'", 2,
                     "user_name")
