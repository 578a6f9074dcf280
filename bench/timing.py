"""Running one variant of a case: for its rows through psql, and for its time through pgbench."""

import contextlib
import dataclasses
import os
import pathlib
import random
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator

ALL_CPUS = os.sched_getaffinity(0)
WRITES_A_SECOND = 100


@dataclasses.dataclass
class Variant:
    """One way to do the work of a case. Those that share a label compete, and the fastest counts"""

    label: str
    role: str
    script: str  # one transaction for pgbench, a statement a line; :left more are to follow
    settings: dict[str, str] = dataclasses.field(default_factory=dict)
    # Each :variable is random below its value here.
    ranges: dict[str, int] = dataclasses.field(default_factory=dict)
    database: str = "postgres"
    reset: str = ""  # run by the superuser before each sample, which has :size transactions
    warm_up: str = ""  # run on the connection before each sample
    writer: str = ""  # a pgbench script that runs meanwhile
    reconnect: bool = False
    alternate: bool = False  # the variables count down instead, and a batch has an even size
    protocol: str = "prepared"  # pgbench's -M

    def __post_init__(self) -> None:
        # The query that loads the library gets a plan for anybody. An application's is act_as.
        if self.role in ("generated", "hand_written") and not self.warm_up:
            self.warm_up = "SELECT defakto_principal();"

    def environment(self) -> dict[str, str]:
        options = " ".join(f"-c {name}={value}" for name, value in self.settings.items())
        return dict(os.environ, PGUSER=self.role, PGDATABASE=self.database, PGOPTIONS=options)


def run(command: list[str], script: str, environment: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, input=script, env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"{command[0]} failed on\n{script[:2000]}\n{done.stderr}")
    return done.stdout


def psql(script: str, environment: dict[str, str] | None = None) -> str:
    return run(["psql", "-XAt", "-v", "ON_ERROR_STOP=1"], script, environment).strip()


def reset(variant: Variant, size: int) -> None:
    psql(f"\\set size {size}\n{variant.reset}", dict(os.environ, PGDATABASE=variant.database))


def rows(variant: Variant, repeats: int) -> list[str]:
    """What the script prints, sorted, for the same values of its variables in every variant."""
    chance = random.Random(0)
    script = re.sub(";$", r" \\g /dev/null\n", variant.warm_up) + "\\set left 0\n"
    for _ in range(repeats):
        for name, limit in variant.ranges.items():
            script += f"\\set {name} {chance.randrange(limit)}\n"
        script += variant.script + "\n"
    if variant.reset:
        reset(variant, repeats)
    # Statements that only set the identity print what differs between variants.
    script = re.sub(r"(?m)^(SELECT (set_config|defakto\.act_).*);$", r"\1 \\g /dev/null", script)
    lines = psql(script, variant.environment()).splitlines()
    return sorted(line for line in lines if line not in ("", "BEGIN", "COMMIT"))


def plan(variant: Variant) -> str:
    return psql(f"{variant.warm_up} EXPLAIN {variant.script}", variant.environment())


def use_cpus(cpus: set[int]) -> None:
    """Binds the clients and backends that start from now on."""
    pid_file = pathlib.Path(os.environ["PGHOST"], "data", "postmaster.pid")
    os.sched_setaffinity(int(pid_file.read_text().split()[0]), cpus)
    os.sched_setaffinity(0, cpus)


@contextlib.contextmanager
def writing(script: str, rates: list[float]) -> Iterator[None]:
    """Runs the script at a steady rate meanwhile, and adds the rate that it reached to the list."""
    def written() -> int:
        return int(psql("SELECT nextval('bench.writes')"))

    use_cpus({min(ALL_CPUS)})
    command = ["pgbench", "-n", "-M", "prepared", "-R", str(WRITES_A_SECOND), "-T", "600", "-f-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as writer:
        try:
            assert writer.stdin
            writer.stdin.write(script.encode())
            writer.stdin.close()
            before, start = written(), time.monotonic()
            yield
            if writer.poll() is not None:
                raise SystemExit(f"the writer failed:\n{script}")
            rates.append((written() - before - 1) / (time.monotonic() - start))
        finally:
            writer.terminate()


class Client:
    """A pgbench that keeps its connection, and runs a batch of transactions when it is told to.

    So variants take short turns on warm backends. Between batches, pgbench waits in a shell
    command for the size of the next; its own log gives the times.
    """

    READY = "ready\n"

    def __init__(self, variant: Variant, parallel: bool) -> None:
        self.variant = variant
        self.batches: list[tuple[int, bool]] = []
        self.write_rates: list[float] = []
        self.directory = pathlib.Path(tempfile.mkdtemp(dir=os.environ["PGHOST"]))
        value = ":left % {limit}" if variant.alternate else "random(0, {limit} - 1)"
        (self.directory / "wait").write_text("echo ready >&2; read -r size && echo $size")
        (self.directory / "script").write_text("\n".join([
            r"\if :left = 0", r"\setshell left sh wait", variant.warm_up,
            r"\else", r"\set left :left - 1",
            *(rf"\set {name} {value.format(limit=limit)}"
              for name, limit in variant.ranges.items()),
            variant.script, r"\endif"]))

        # On one CPU no time goes on waking another, which would hide the differences.
        use_cpus(ALL_CPUS if parallel else {max(ALL_CPUS)})
        self.pgbench = subprocess.Popen(
            ["pgbench", "-n", "-M", variant.protocol, "-T", "3600", "--random-seed=1", "-Dleft=0",
             "--log", "-f", "script", *["--connect"] * variant.reconnect],
            cwd=self.directory, env=variant.environment(), text=True,
            stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        self.wait()

    def wait(self) -> None:
        assert self.pgbench.stderr
        said = ""
        while (line := self.pgbench.stderr.readline()) != self.READY:
            if not line:
                raise SystemExit(f"pgbench failed on\n{self.variant.script[:2000]}\n{said}")
            said += line

    def run(self, size: int, counts: bool = True) -> float:
        """Runs a batch, and returns roughly how many seconds it took."""
        size += size % 2 * self.variant.alternate
        if self.variant.reset:
            reset(self.variant, size)
        with (writing(self.variant.writer, self.write_rates) if self.variant.writer and counts
              else contextlib.nullcontext()):
            start = time.monotonic()
            print(size, file=self.pgbench.stdin, flush=True)
            self.wait()
            self.batches.append((size, counts))
            return time.monotonic() - start

    def finish(self) -> list[float]:
        """Ends pgbench. Returns the mean microseconds a transaction of each batch that counts."""
        self.pgbench.communicate()
        with next(self.directory.glob("pgbench_log.*")).open() as log:
            times = [int(line.split()[2]) for line in log]
        shutil.rmtree(self.directory)

        means = []
        position = 0
        for size, counts in self.batches:
            position += 1 + size
            if counts:
                means.append(statistics.fmean(times[position - size:position]))
        return means
