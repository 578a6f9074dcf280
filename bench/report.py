"""Runs the cases against the server that bench/run has loaded, and prints the figures."""

import argparse
import os
import pathlib
import re
import statistics
import time

import timing
from cases import OURS, Suite

MEMORY_CASE = "memory"


def check_rows(case):
    repeats = 20 if case.variants[0].ranges and not case.variants[0].reset else 1
    first, *others = [(variant, timing.rows(variant, repeats)) for variant in case.variants]
    if first[1] in ([], ["0"], ["UPDATE 0"]):
        raise SystemExit(f"{case.name}: {first[0].label} returns nothing")
    for variant, rows in others:
        if rows != first[1]:
            raise SystemExit(f"{case.name}: {variant.label} and {first[0].label} differ in rows")


def calibrate(case, seconds):
    """For each label: its fastest variant, that one's time, and the transactions of a sample."""
    best = {}
    for variant in case.variants:
        took = timing.sample(variant, 1, 0, case.parallel, [])
        if took < 5000:
            took = timing.sample(variant, 20 if variant.reconnect else int(20_000 / took), 0,
                                 case.parallel, [])
        if variant.label not in best or took < best[variant.label][1]:
            count = seconds * case.length * 1e6 / took / (4 if variant.reconnect else 1)
            best[variant.label] = variant, took, max(1, round(count))

    # Those that are compared do the same work, so that tables grow and caches warm alike.
    for target in case.targets:
        if target.limit >= 1:
            best[target.variant] = *best[target.variant][:2], best[target.baseline][2]
    return best


def measure(case, rounds, seconds, rates):
    """Each label's samples. A round takes one of each, in an order that changes."""
    chosen = list(calibrate(case, seconds).values())
    samples = {variant.label: [] for variant, _, _ in chosen}
    compared = {label for target in case.targets for label in (target.variant, target.baseline)}
    for turn in range(rounds):
        for variant, _, count in chosen[::-1] if turn % 2 else chosen:
            if variant.label in compared or turn < 3:
                samples[variant.label].append(
                    timing.sample(variant, count, turn + 1, case.parallel, rates))
    return samples


def duration(microseconds):
    return f"{microseconds:.1f} us" if microseconds < 1000 else f"{microseconds / 1000:.2f} ms"


def factor(ratio):
    return f"{ratio:.2f}" if ratio > 0.5 else f"1/{1 / ratio:.0f}"


def verdict(met):
    return "met" if met else "MISSED"


def report(case, arguments):
    """Prints a case, and returns whether each of its targets was met."""
    check_rows(case)
    rates = []
    samples = measure(case, arguments.rounds, arguments.seconds, rates)
    targets = {target.variant: target for target in case.targets}
    first = case.variants[0].label
    outcomes = []

    print(case.name)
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


def report_memory(principals):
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


def describe_machine():
    model = re.search(r"model name\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text())
    return (f"PostgreSQL {timing.psql('SHOW server_version')}, "
            f"{len(timing.ALL_CPUS)} x {model[1] if model else os.uname().machine}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realms", type=int, required=True)
    parser.add_argument("--rounds", type=int, required=True)
    parser.add_argument("--seconds", type=float, required=True, help="of one sample")
    parser.add_argument("--check-arguments", action="store_true", help="and do no more")
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()

    suite = Suite(arguments.realms)
    names = [case.name for case in suite.cases()] + [MEMORY_CASE]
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
    print(f"Medians of {arguments.rounds} rounds +- median deviation; ratios within each round\n")
    for case in suite.cases():
        if case.name.startswith(prefixes):
            outcomes[case.name] = report(case, arguments)
    if MEMORY_CASE.startswith(prefixes):
        outcomes[MEMORY_CASE] = report_memory(suite.principals)

    missed = [name for name, met in outcomes.items() if not all(met)]
    print(f"\n{len(outcomes)} cases in {time.monotonic() - start:.0f} s, all with the same rows in "
          f"every variant. Targets missed in: {' '.join(missed) or 'none'}")


if __name__ == "__main__":
    main()
