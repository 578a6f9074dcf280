"""Whole requests by token, against the same with act_as. tokens.sql makes the tokens."""

from collections.abc import Iterator
from typing import Any

from cases import OURS, Case, Target
from timing import Variant

ACT_AS = "act_as"
PRINCIPALS = 100
TOKENS = 4000  # more than a sample has requests

# pgbench cannot make a string, so both variants look their argument up by its number.
REQUEST = f"""BEGIN;
SELECT defakto.%s FROM bench.tokens WHERE n = :n;
SELECT name FROM defakto.clusters WHERE id = bench.id(:n %% {PRINCIPALS});
COMMIT;"""


def requests(tokens: int, **rest: Any) -> list[Variant]:
    return [Variant(label, role, REQUEST % call, ranges={"n": tokens}, alternate=True,
                    warm_up="SELECT defakto_principal();", **rest)
            for label, role, call in ((ACT_AS, "generated", "act_as(principal)"),
                                      (OURS, "by_token", "act_with_token(token)"))]


def cases() -> Iterator[Case]:
    yield Case("token/seen", requests(PRINCIPALS), [Target(OURS, ACT_AS, 1.1)], length=2)
    yield Case("token/new-rs256", requests(TOKENS, reset="CALL bench.forget_tokens()"),
               [Target(OURS, ACT_AS, 1.3)], length=2)
