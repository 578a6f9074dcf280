"""The cases of protect_through and protect_references. children.sql says how rows are numbered."""

import dataclasses
from collections.abc import Iterator

from cases import NO_RLS, OURS, Case, Target, principal, uuid
from timing import Variant

TO_PROJECT = "JOIN bench.projects p ON p.id = t.project_id"

# For each level: the table, its key to the parent, and the joins that lead to the project.
LEVELS = {"child": ("bench.tasks t", "t.project_id", TO_PROJECT),
          "grandchild": ("bench.comments c", "c.task_id",
                         f"JOIN bench.tasks t ON t.id = c.task_id {TO_PROJECT}")}

# The projects of the tenant's first three realms, and rows with the same id below them.
OWN_ROW = "1000 * :n"
RANGES = {"n": 3}


@dataclasses.dataclass
class Reader:
    """A member of the small tenant, and what stands for its policy in a WHERE clause."""

    kind: str
    name: str
    where: str

    def case(self, name: str, by_hand: Variant, script: str, limit: float) -> Case:
        ours = dataclasses.replace(by_hand, label=OURS, role="generated", script=script,
                                   settings={"defakto.principal": self.name})
        return Case(f"{name}/{self.kind}", [by_hand, ours], [Target(OURS, NO_RLS, limit)])


def readers(realms: int) -> list[Reader]:
    tenant = f"p.organization_id = '{uuid(1)}'"
    granted = ",".join(uuid(realm) for realm in (1, 3, 5))
    return [Reader("operator", principal(1), tenant),
            Reader("3-realms", principal(realms + 1),
                   f"{tenant} AND p.realm_id = ANY ('{{{granted}}}')")]


def reads(reader: Reader) -> Iterator[Case]:
    for level, (table, parent, joins) in LEVELS.items():
        row = table.split()[1]
        select = f"SELECT {row}.id, {row}.name FROM {table}"
        for name, where, limit in (("by-key", f"{row}.id = {OWN_ROW}", 1.5),
                                   ("by-parent", f"{parent} = {OWN_ROW}", 1.5),
                                   ("all", "true", 2)):
            by_hand = Variant(NO_RLS, "no_rls",
                              f"{select} {joins} WHERE {where} AND {reader.where};", ranges=RANGES)
            case = reader.case(f"{level}/{name}", by_hand, f"{select} WHERE {where};", limit)
            yield case
            yield Case(f"{level}/{name}-unprepared/{reader.kind}",
                       [dataclasses.replace(each, protocol="extended") for each in case.variants],
                       targets=[])


def inserts(reader: Reader) -> Iterator[Case]:
    """Each row has two keys: one to a project, and one to a task, whose tenant is a level up."""
    place = f"'{uuid(1)}', '{uuid(1)}'"
    for name, rows in (("one", f"VALUES ({place}, {OWN_ROW}, {OWN_ROW})"),
                       ("1000", f"SELECT {place}, n % 10 * 1000, n % 100 * 1000 "
                                "FROM generate_series(1, 1000) n")):
        by_hand = Variant(NO_RLS, "no_rls", f"INSERT INTO bench.open_links {rows};", ranges=RANGES,
                          reset="TRUNCATE bench.open_links, bench.links")
        yield reader.case(f"references/insert-{name}", by_hand, f"INSERT INTO bench.links {rows};",
                          1.5)


def cases(realms: int) -> Iterator[Case]:
    for group in reads, inserts:
        for reader in readers(realms):
            yield from group(reader)
