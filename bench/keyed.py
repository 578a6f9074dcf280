"""The cases that read and write, again on tables with keys. keyed.sql has the tables."""

import dataclasses
import re
from collections.abc import Iterator

from cases import NO_RLS, OURS, Case, Suite

FIRST_KEY = 1_000_000_000
COPIED = re.compile(r"\b(?:defakto|bench)\."
                    r"(clusters|cluster_versions|(?:new_|open_)?devices|refill|read_many)\b")
ID = re.compile(r"\b\d{32}\b")


def with_keys(sql: str, key_type: str) -> str:
    sql = COPIED.sub(rf"by_{key_type}.\1", sql)
    return ID.sub(lambda found: str(FIRST_KEY + int(found[0][::-1])), sql)


def cases(suite: Suite) -> Iterator[Case]:
    for key_type in "bigint", "text":
        for group in suite.point_reads, suite.scans, suite.lists, suite.writes:
            for case in group():
                yield dataclasses.replace(
                    case, name=f"{key_type}/{case.name}",
                    variants=[dataclasses.replace(each, script=with_keys(each.script, key_type),
                                                  reset=with_keys(each.reset, key_type))
                              for each in case.variants if each.label in (NO_RLS, OURS)],
                    targets=[target for target in case.targets if target.variant == OURS])
