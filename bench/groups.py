"""A member of many groups, and a group of many members. groups.sql makes both."""

from collections.abc import Iterator

from cases import OURS, Case, Suite, Target, by_policy
from timing import Variant

DIRECT = "the same grants directly"
SMALL = "a group of 10"
MEMBERS = (DIRECT, "direct@corp.example"), (OURS, "grouped@corp.example")

POINT = "SELECT name FROM defakto.clusters WHERE id = bench.id(2 * :r + %d * :n);"

# A member's next check is part of each change, since that is when the cache is filled again.
CHANGE = """SELECT defakto.update_group('of {size}', '{role}');
SELECT defakto_can('{member}@staff.example', 'cluster.update');"""


def cases(suite: Suite) -> Iterator[Case]:
    point = POINT % suite.realms
    ranges = {"r": min(200, suite.realms // 2), "n": 100}
    targets = [Target(OURS, DIRECT, 1.1)]
    for name, script in (("point", point), ("page", by_policy(suite.PAGE)),
                         ("count", "SELECT count(*) FROM defakto.clusters;")):
        yield Case(f"groups/{name}",
                   [Variant(label, "generated", script, {"defakto.principal": member}, ranges)
                    for label, member in MEMBERS], targets)
    yield Case("groups/request", [
        Variant(label, "generated", f"BEGIN;\nSELECT defakto.act_as('{member}');\n{point}\nCOMMIT;",
                ranges=ranges) for label, member in MEMBERS], targets, length=2)

    yield Case("groups/change-role", [
        Variant(label, "generated",
                "\n".join(CHANGE.format(size=size, role=role, member=size)
                          for role in ("operator", "auditor")),
                {"defakto.principal": "owner@staff.example"})
        for label, size in ((SMALL, 10), (OURS, 10000))], [Target(OURS, SMALL, 2)], length=2)
