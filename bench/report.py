"""Runs the cases against the server that bench/run has loaded, and prints the figures."""

import argparse
import math
import os
import pathlib
import re
import statistics
import time

import children
import groups
import growth
import keyed
import own_rows
import own_tables
import partitions
import search
import timing
import tokens
from cases import OURS, Case, Suite

MEMORY_CASE = "memory"


def check_rows(case: Case) -> None:
    repeats = 20 if case.variants[0].ranges and not case.variants[0].reset else 1
    first, *others = [(variant, timing.rows(variant, repeats)) for variant in case.variants]
    if first[1] in ([], ["0"], ["UPDATE 0"], ["DELETE 0"]):
        raise SystemExit(f"{case.name}: {first[0].label} returns nothing")
    for variant, rows in others:
        if rows != first[1]:
            raise SystemExit(f"{case.name}: {variant.label} and {first[0].label} differ in rows")


def warm_up(client: timing.Client, seconds: float) -> float:
    """Runs ever larger batches until one lasts so long, and returns the time of a transaction."""
    size = 1
    client.run(size, counts=False)
    while (took := client.run(size, counts=False)) < seconds:
        size = math.ceil(size * min(20, 1.5 * seconds / took))
    return took / size


def measure(case: Case, rounds: int, seconds: float) -> tuple[dict[str, list[float]], list[float]]:
    """Each label's samples, and the writers' rates. A round takes a sample of each in turn."""
    seconds *= case.length
    compared = {label for target in case.targets for label in (target.variant, target.baseline)}
    clients: dict[str, timing.Client] = {}
    times: dict[str, float] = {}
    for variant in case.variants:
        client = timing.Client(variant, case.parallel)
        took = warm_up(client, 2 * seconds)
        if took >= times.get(variant.label, math.inf):
            client.finish()
            continue
        if variant.label in clients:
            clients[variant.label].finish()
        clients[variant.label], times[variant.label] = client, took

    # Those that are compared do the same work, so that tables grow alike.
    sizes = {label: math.ceil(seconds / took) for label, took in times.items()}
    for target in case.targets:
        if target.limit >= 1:
            sizes[target.variant] = sizes[target.baseline]

    # Slow cases get fewer rounds, so that no one of them takes most of the time.
    rounds = min(rounds, max(5, int(8 * rounds * seconds / sum(
        sizes[label] * times[label] for label in compared or sizes))))

    # A slow variant that no target involves is there for its order of magnitude.
    for turn in range(rounds):
        for label in reversed(clients) if turn % 2 else clients:
            if label in compared or times[label] < 4 * seconds or turn < 3:
                clients[label].run(sizes[label])
    return ({label: client.finish() for label, client in clients.items()},
            [rate for client in clients.values() for rate in client.write_rates])


def duration(microseconds: float) -> str:
    return f"{microseconds:.1f} us" if microseconds < 1000 else f"{microseconds / 1000:.2f} ms"


def factor(ratio: float) -> str:
    return f"1/{1 / ratio:.0f}" if ratio < 0.1 else f"{ratio:.{2 if ratio < 10 else 0}f}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def report(case: Case, arguments: argparse.Namespace) -> list[bool]:
    """Prints a case, and returns whether each of its targets was met."""
    check_rows(case)
    samples, rates = measure(case, arguments.rounds, arguments.seconds)
    targets = {target.variant: target for target in case.targets}
    first = case.variants[0].label
    outcomes = []

    print(f"{case.name} ({len(samples[first])} rounds)")
    for label, times in samples.items():
        middle = statistics.median(times)
        spread = statistics.median(abs(took - middle) for took in times) / middle
        line = f"  {label:<26}{duration(middle):>11} +-{spread:>5.1%}"
        if label != first:
            baseline = targets[label].baseline if label in targets else first
            ratios = [ours / theirs for ours, theirs in zip(times, samples[baseline])]
            ratio = statistics.median(ratios)
            line += (f"  {factor(ratio):>7} x {baseline}"
                     f" ({factor(min(ratios))} to {factor(max(ratios))})")
            if label in targets:
                outcomes.append(ratio <= targets[label].limit)
                line += f", target {factor(targets[label].limit)}: {verdict(outcomes[-1])}"
        print(line)

    if case.plan_has:
        ours = next(variant for variant in case.variants if variant.label == OURS)
        outcomes.append(bool(re.search(case.plan_has, timing.plan(ours))))
        print(f"  plan has \"{case.plan_has}\": {verdict(outcomes[-1])}")
    if rates:
        print(f"  writes a second: {statistics.median(rates):.0f}")
    return outcomes


def report_memory(principals: int) -> list[bool]:
    """The most that the cache holds, looked at after every hundred principals."""
    step = ("SELECT count(defakto_can(bench.principal(p), 'cluster.read')) "
            "FROM generate_series({0}, {0} + 99) p \\g /dev/null\n"
            "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name LIKE 'defakto%';\n")
    *sizes, limit = map(int, timing.psql(
        "".join(step.format(start) for start in range(0, principals, 100))
        + "SELECT pg_size_bytes(current_setting('defakto.cache_size'))").split())
    met = max(sizes) <= limit
    print(f"{MEMORY_CASE}\n  at most {max(sizes) / 2**20:.1f} MB over {principals} principals, "
          f"target {limit / 2**20:.0f} MB: {verdict(met)}")
    return [met]


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text())
    return (f"PostgreSQL {timing.psql('SHOW server_version')}, "
            f"{len(timing.ALL_CPUS)} x {model[1] if model else os.uname().machine}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realms", type=int, required=True)
    parser.add_argument("--rounds", type=int, required=True)
    parser.add_argument("--seconds", type=float, required=True, help="of one sample")
    parser.add_argument("--check-arguments", action="store_true", help="and do no more")
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()

    suite = Suite(arguments.realms)
    cases = [*suite.cases(), *keyed.cases(suite), *own_rows.cases(suite),
             *children.cases(arguments.realms), *tokens.cases(), *groups.cases(suite),
             *own_tables.cases(),
             *search.cases(suite), *partitions.cases()]
    names = [case.name for case in cases] + [MEMORY_CASE, partitions.FOOTPRINT] + growth.names()
    for prefix in arguments.cases:
        if not any(name.startswith(prefix) for name in names):
            raise SystemExit(f"there is no case {prefix}; there are: {' '.join(names)}")
    if arguments.rounds < 1:
        raise SystemExit("there must be at least one round")
    if arguments.check_arguments:
        return

    prefixes = tuple(arguments.cases) or ("",)
    start = time.monotonic()
    outcomes = {}
    print(describe_machine())
    print("Median times +- median deviation; ratios within each round, and their range\n")
    for case in cases:
        if case.name.startswith(prefixes):
            outcomes[case.name] = report(case, arguments)
    if MEMORY_CASE.startswith(prefixes):
        outcomes[MEMORY_CASE] = report_memory(suite.principals)
    if partitions.FOOTPRINT.startswith(prefixes):
        outcomes[partitions.FOOTPRINT] = partitions.report_footprint()
    outcomes |= growth.report(prefixes, arguments.realms)

    missed = [name for name, met in outcomes.items() if not all(met)]
    print(f"\n{len(outcomes)} cases in {time.monotonic() - start:.0f} s, all with the same rows in "
          f"every variant. Targets missed in: {' '.join(missed) or 'none'}")


if __name__ == "__main__":
    main()
