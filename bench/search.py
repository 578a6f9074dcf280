"""Searches whose operators the server does not count as leakproof. search.sql has the table."""

from collections.abc import Iterator

from cases import NO_RLS, OURS, Case, Suite, Target
from timing import Variant

LIMIT = 1.3
QUERY = "SELECT id FROM bench.articles a WHERE {search} AND {where};"

# The column that an index must be asked for, and the condition.
SEARCHES = {"full-text": ("words", "words @@ 'w0'"),
            "like": ("title", "title LIKE '%cfcd2084%'"),
            "ilike": ("title", "title ILIKE '%CFCD2084%'"),
            "jsonb": ("labels", """labels @> '{"k": 0}'"""),
            "array": ("tags", "tags @> '{t0}'"),
            "enum": ("state", "state = 'open'"),
            "citext": ("contact", "contact = '0@CORP.example'"),
            "numeric": ("price", "price = 0.5"),
            "lower": ("code", "lower(code) = 'code-0'")}


def cases(suite: Suite) -> Iterator[Case]:
    member = suite.operator
    for name, (column, search) in SEARCHES.items():
        yield Case(f"search/{name}", [
            Variant(NO_RLS, "no_rls", QUERY.format(search=search, where=member.where("a"))),
            Variant(OURS, "generated", QUERY.format(search=search, where="true"),
                    {"defakto.principal": member.name}),
        ], [Target(OURS, NO_RLS, LIMIT)], f"Index Cond.*{column}")
