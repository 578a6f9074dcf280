"""Running one variant of a case: for its rows through psql, and for its time through pgbench."""

import contextlib
import dataclasses
import os
import pathlib
import random
import re
import statistics
import subprocess
import tempfile
import time

ALL_CPUS = os.sched_getaffinity(0)
WRITES_A_SECOND = 100


@dataclasses.dataclass
class Variant:
    """One way to do the work of a case. Those that share a label compete, and the fastest counts"""

    label: str
    role: str
    script: str  # one transaction for pgbench, a statement a line
    settings: dict = dataclasses.field(default_factory=dict)
    ranges: dict = dataclasses.field(default_factory=dict)  # each :variable is random below this
    database: str = "postgres"
    reset: str = ""  # run by the superuser before each sample
    warm_up: str = ""  # run once on the connection
    writer: str = ""  # a pgbench script that runs meanwhile
    reconnect: bool = False

    def environment(self):
        options = " ".join(f"-c {name}={value}" for name, value in self.settings.items())
        return dict(os.environ, PGUSER=self.role, PGDATABASE=self.database, PGOPTIONS=options)


def run(command, script, environment=None):
    done = subprocess.run(command, input=script, env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"{command[0]} failed on\n{script[:2000]}\n{done.stderr}")
    return done.stdout


def psql(script, environment=None):
    return run(["psql", "-XAt", "-v", "ON_ERROR_STOP=1"], script, environment).strip()


def rows(variant, repeats):
    """What the script prints, sorted, for the same values of its variables in every variant."""
    chance = random.Random(0)
    script = ""
    for _ in range(repeats):
        for name, limit in variant.ranges.items():
            script += f"\\set {name} {chance.randrange(limit)}\n"
        script += variant.script + "\n"
    if variant.reset:
        psql(variant.reset)
    # Statements that only set the identity print what differs between variants.
    script = re.sub(r"(?m)^(SELECT (set_config|defakto\.act_as).*);$", r"\1 \\g /dev/null", script)
    lines = psql(script, variant.environment()).splitlines()
    return sorted(line for line in lines if line not in ("", "BEGIN", "COMMIT"))


def plan(variant):
    return psql(f"EXPLAIN {variant.script}", variant.environment())


def use_cpus(cpus):
    """Binds the clients and backends that start from now on."""
    pid_file = pathlib.Path(os.environ["PGHOST"], "data", "postmaster.pid")
    os.sched_setaffinity(int(pid_file.read_text().split()[0]), cpus)
    os.sched_setaffinity(0, cpus)


@contextlib.contextmanager
def writing(script, rates):
    """Runs the script at a steady rate meanwhile, and adds the rate that it reached to the list."""
    def written():
        return int(psql("SELECT nextval('bench.writes')"))

    use_cpus({min(ALL_CPUS)})
    command = ["pgbench", "-n", "-M", "prepared", "-R", str(WRITES_A_SECOND), "-T", "600", "-f-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as writer:
        try:
            writer.stdin.write(script.encode())
            writer.stdin.close()
            before, start = written(), time.monotonic()
            yield
            if writer.poll() is not None:
                raise SystemExit(f"the writer failed:\n{script}")
            rates.append((written() - before - 1) / (time.monotonic() - start))
        finally:
            writer.terminate()


def latencies(variant, transactions, seed):
    script = "".join(f"\\set {name} random(0, {limit - 1})\n"
                     for name, limit in variant.ranges.items()) + variant.script
    if variant.warm_up:
        script = f"\\if :cold\n{variant.warm_up}\n\\set cold 0\n\\endif\n{script}"
    with tempfile.TemporaryDirectory() as directory:
        run(["pgbench", "-n", "-M", "prepared", "-t", str(transactions), f"--random-seed={seed}",
             "-Dcold=1", "--log", f"--log-prefix={directory}/log", "-f-"]
            + ["--connect"] * variant.reconnect, script, variant.environment())
        log = next(pathlib.Path(directory).iterdir()).read_text()
    return [int(line.split()[2]) for line in log.splitlines()]


def sample(variant, transactions, seed, parallel, rates):
    """Mean microseconds of so many transactions, after half as many to warm the connection."""
    unmeasured = max(1, transactions // 2)
    if variant.reset:
        psql(variant.reset)
    with writing(variant.writer, rates) if variant.writer else contextlib.nullcontext():
        # On one CPU, no time goes on waking another, which would hide the differences.
        use_cpus(ALL_CPUS if parallel else {max(ALL_CPUS)})
        return statistics.mean(latencies(variant, unmeasured + transactions, seed)[unmeasured:])
