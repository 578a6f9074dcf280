"""A table with a partition for each of 1,000 organizations. partitions.sql has it."""

import dataclasses
from collections.abc import Iterator

import timing
from cases import NO_RLS, OURS, Case
from growth import LEAST_MEMORY
from timing import Variant

DATABASE = "partitions"
FOOTPRINT = "partitions/footprint"
MEMORY_LIMIT = 2

POINT = "SELECT id, seen FROM events WHERE id = 7 AND {};"
UPDATE = "UPDATE events SET seen = seen + 1 WHERE id = 7 AND {};"
REALMS = "realm_id = ANY ('{%s}')" % ",".join(map(str, range(1, 1001)))


def pair(query: str, where: str, who: str) -> list[Variant]:
    return [Variant(NO_RLS, "no_rls", query.format(where), database=DATABASE),
            Variant(OURS, "generated", query.format("true"), {"defakto.principal": who},
                    database=DATABASE)]


STATEMENTS = {"select": pair(POINT, "organization_id = 2", "owner-2@corp.example"),
              "update": pair(UPDATE, f"organization_id = 1 AND {REALMS}", "regional@corp.example")}


def cases() -> Iterator[Case]:
    for name, variants in STATEMENTS.items():
        yield Case(f"partitions/{name}", variants, [])
        yield Case(f"partitions/{name}-unprepared",
                   [dataclasses.replace(each, protocol="extended") for each in variants], [])

    # One prepared statement for all organizations, as behind a pool.
    become = "SELECT set_config('{}.principal', 'owner-' || :n + 1 || '@corp.example', false);\n"
    yield Case("partitions/select-any-tenant", [
        Variant(label, role, become.format(prefix) + POINT.format(where), ranges={"n": 1000},
                database=DATABASE)
        for label, role, prefix, where in ((NO_RLS, "no_rls", "bench", "organization_id = :n + 1"),
                                           (OURS, "generated", "defakto", "true"))], [])


def footprint(variant: Variant) -> tuple[int, int]:
    """The locks that a new backend's first such statement takes, and the memory that it adds."""
    memory = "\\! awk '/^{}:/ {{print $2}}' /proc/$BACKEND/status\n"
    *_, before, _, locks, peak = timing.psql(
        f"{variant.warm_up} SELECT pg_backend_pid() AS pid \\gset\n\\setenv BACKEND :pid\n"
        f"BEGIN;\n{memory.format('VmSize')}{variant.script}\n"
        "SELECT count(*) FROM pg_locks WHERE pid = :pid AND relation::regclass::text ~ '^events';\n"
        + memory.format("VmPeak"), variant.environment()).splitlines()
    return int(locks), max(LEAST_MEMORY, 1024 * (int(peak) - int(before)))


def report_footprint() -> list[bool]:
    outcomes = []
    print(FOOTPRINT)
    for name, variants in STATEMENTS.items():
        (their_locks, theirs), (locks, ours) = map(footprint, variants)
        outcomes.append(ours <= MEMORY_LIMIT * theirs)
        print(f"  {name}: {locks} locks and {ours / 2**20:.1f} MB; {NO_RLS} {their_locks} and "
              f"{theirs / 2**20:.1f} MB; target {MEMORY_LIMIT} x the memory: "
              f"{'met' if outcomes[-1] else 'MISSED'}")
    return outcomes
