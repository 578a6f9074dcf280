"""Each administrative operation at one size and at ten times it: the ratios of time and memory."""

import dataclasses
import os
import pathlib
import re
import subprocess
import threading

import timing

FULL_SCALE_REALMS = 10000
DATABASE = "growth"
LINEAR = 15  # ten times the work, with room for deeper indexes and colder caches
CONSTANT = 3
LEAST_MEMORY = 2**20  # less is not told from a backend's own drift

# One organization that is about to grow, among a thousand small ones that the statistics describe.
WORLD = """
    CREATE EXTENSION defakto_rbac;
    SELECT defakto.grant_gateway('gateway');
    SELECT defakto.create_organization('t' || n, 'owner@t.example') FROM generate_series(1, 1000) n;
    SELECT defakto.create_organization('acme', 'owner@acme.example');
    INSERT INTO defakto.trust_domains (organization_id, name)
    SELECT id, name || '.example' FROM defakto.organizations;
    INSERT INTO defakto.realms (trust_domain_id, name) SELECT id, 'main' FROM defakto.trust_domains;
    SELECT defakto.assign_realm_role('owner@t.example', 'main', organization => 't' || n)
    FROM generate_series(1, 1000) n;
    VACUUM ANALYZE;
"""
SYSTEM = "SET defakto.organization = acme;"
OWNER = "SET ROLE gateway; SET defakto.principal = 'owner@acme.example';"
USER = "'user-' || n || '@acme.example'"


def each(call: str) -> str:
    return f"SELECT count(*) FROM generate_series(1, :size) n, LATERAL defakto.{call};"


def counted(statement: str) -> str:
    return f"WITH done AS ({statement} RETURNING 1) SELECT count(*) FROM done;"


ADD_USERS = each(f"add_user({USER}, 'auditor')")
ASSIGN_USERS = each(f"assign_realm_role({USER}, 'main')")
ADD_REALMS = counted("INSERT INTO defakto.realms (trust_domain_id, name) SELECT d, 'r' || n FROM "
                     "defakto.trust_domain_id('acme.example') d, generate_series(1, :size) n")
ASSIGN_ONESELF = each("assign_realm_role('owner@acme.example', 'r' || n)")
ADD_DOMAINS = """
    INSERT INTO defakto.trust_domains (organization_id, name)
    SELECT o, kind || n FROM defakto._organization('acme') o, generate_series(1, :size) n,
                             unnest('{used, spare}'::text[]) kind;
    INSERT INTO defakto.realms (trust_domain_id, name)
    SELECT id, 'r' FROM defakto.trust_domains WHERE name ~ '^(used|spare)';
    INSERT INTO defakto.clusters (trust_domain_id, name)
    SELECT id, 'c' FROM defakto.trust_domains WHERE name ~ '^used';
    SELECT defakto.update_config('trust_domain', id, '{"a": 1}')
    FROM defakto.trust_domains WHERE name ~ '^(used|spare)';
"""
# The reader's realm has the hundred oldest entries. A fifth of the rest are in no realm.
FILL_LOG = """
    SELECT defakto.create_role('isolated', '{audit_log.read}');
    SELECT defakto.add_user('reader@acme.example', 'isolated');
    SELECT defakto.assign_realm_role('reader@acme.example', 'main');
    INSERT INTO defakto.audit_log (
        occurred_at, organization_id, realm_id, db_role, action, target_table, read_action)
    SELECT now() - interval '1 year' + n * interval '1 second', o,
           CASE WHEN n <= 100 THEN r WHEN kind = 'cluster' THEN md5((n % 100)::text)::uuid END,
           'gateway', kind || '.delete', kind || 's', kind || '.read'
    FROM defakto._organization('acme') o, defakto.realm_id('main') r, generate_series(1, :size) n,
         LATERAL (SELECT CASE WHEN n > 100 AND n % 5 = 0 THEN 'user' ELSE 'cluster' END) k (kind);
    VACUUM ANALYZE defakto.audit_log;
"""
APPLY_USERS = f"""
    SELECT count(*) / 2 FROM defakto.apply((
        SELECT jsonb_build_object('organizations', jsonb_build_object('acme', jsonb_build_object(
            'users', jsonb_object_agg({USER}, entry))))
        FROM generate_series(1, :size) n,
             CAST('{{"role": "auditor", "realms": {{"main": ["realm_admin"]}}}}' AS jsonb) entry));
"""
ADD_TABLES = r"""
    SELECT defakto.define_action('data.' || verb, 'operator')
    FROM unnest('{read, create, update, delete}'::text[]) verb;
    CREATE TABLE accounts (id uuid PRIMARY KEY);
    SELECT format('CREATE TABLE t%s (id integer, organization_id uuid NOT NULL REFERENCES accounts,
                                     PRIMARY KEY (organization_id, id))', n)
    FROM generate_series(1, :size) n \gexec
"""
PROTECT_TABLES = r"""
    SELECT format('DO $$ BEGIN PERFORM defakto.protect(%L, ''data''); END $$', 't' || n)
    FROM generate_series(1, :size) n \gexec
    SELECT count(DISTINCT polrelid) FROM pg_policy WHERE polrelid::regclass::text ~ '^t[0-9]';
"""


@dataclasses.dataclass
class Operation:
    """The statement's last line of output must be the result, which by default is the size."""

    name: str
    size: int  # the larger one, at full scale
    statement: str
    setup: str = ""  # run by the system, and not measured
    identity: str = SYSTEM
    result: str = ""
    limit: int = LINEAR


OPERATIONS = [
    Operation("create_organization", 10000,
              each("create_organization('new-' || n, 'owner@new.example')")),
    Operation("import", 20000,
              "SELECT count(defakto.assign_realm_role(u, 'main')) FROM generate_series(1, :size) n,"
              f" concat({USER}) u, defakto.add_user(u, 'auditor');"),
    Operation("invite_user", 10000, each(f"invite_user({USER}, 'auditor')"), identity=OWNER),
    Operation("set_role", 10000, each(f"set_role({USER}, 'manager')"), ADD_USERS, OWNER),
    Operation("delete_user", 10000, each(f"delete_user({USER})"), ADD_USERS + ASSIGN_USERS, OWNER),
    Operation("create_service_account", 10000, each("create_service_account('s' || n, 'auditor')"),
              identity=OWNER),
    Operation("create_role", 1000, each("create_role('r' || n, '{cluster.read}')"), identity=OWNER),
    Operation("create-realms", 10000, ADD_REALMS, identity=OWNER),
    Operation("assign-oneself", 8000, ASSIGN_ONESELF, ADD_REALMS, OWNER),
    Operation("remove-oneself", 8000, each("remove_realm_role('owner@acme.example', 'r' || n)"),
              ADD_REALMS + ASSIGN_ONESELF, OWNER),
    Operation("delete-realms", 8000, counted("DELETE FROM defakto.realms WHERE name <> 'main'"),
              ADD_REALMS + ASSIGN_ONESELF, OWNER),
    Operation("delete-trust-domains", 5000,
              counted("DELETE FROM defakto.trust_domains WHERE name ~ '^spare'"),
              ADD_DOMAINS, OWNER),
    Operation("define_action", 4000, each("define_action('thing.a' || n, 'operator')")),
    Operation("add_to_group", 10000, each(f"add_to_group({USER}, 'staff')"),
              ADD_USERS + "SELECT defakto.create_group('staff');", OWNER),
    Operation("apply", 20000, APPLY_USERS),
    Operation("apply-again", 20000, APPLY_USERS, ADD_USERS + ASSIGN_USERS, result="0"),
    Operation("export", 20000,
              "SELECT count(*) - 1 FROM jsonb_object_keys("
              "defakto.export('acme') #> '{organizations, acme, users}');",
              ADD_USERS + ASSIGN_USERS),
    Operation("who_can", 100000,
              "SELECT count(*) - 1 FROM defakto.who_can('cluster.read');", ADD_USERS, OWNER),
    Operation("delete_organization", 100000,
              "SELECT defakto.delete_organization('acme'); SELECT count(*) - 1 "
              "FROM defakto.audit_log WHERE action = 'user.delete';", ADD_USERS + ASSIGN_USERS),
    Operation("audit-page", 2000000,
              "SELECT count(*) FROM "
              "(TABLE defakto.audit_log ORDER BY occurred_at DESC LIMIT 50) page;",
              FILL_LOG, "SET ROLE gateway; SET defakto.principal = 'reader@acme.example';", "50",
              CONSTANT),
    Operation("prune_audit_log", 500000, "SELECT defakto.prune_audit_log('1 day');", FILL_LOG),
    Operation("survey", 2000,
              "SELECT count(*) FROM defakto.survey('accounts') WHERE belongs = 'direct';",
              ADD_TABLES),
    Operation("protect", 2000, PROTECT_TABLES, ADD_TABLES),
    Operation("doctor", 2000, "SELECT count(*) FROM defakto.doctor() WHERE severity = 'error';",
              ADD_TABLES + PROTECT_TABLES, result="0"),
]


@dataclasses.dataclass
class Cost:
    seconds: float
    memory: int


def private_memory(pid: int) -> int:
    found = re.search(r"RssAnon:\s*(\d+) kB", pathlib.Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def processor_time(pid: int) -> float:
    return int(pathlib.Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


class Session:
    """A psql that keeps its backend between scripts."""

    END = "end of script"

    def __init__(self) -> None:
        self.psql = subprocess.Popen(["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", DATABASE],
                                     stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, script: str) -> str:
        """Returns the last line that it prints."""
        assert self.psql.stdout
        print(f"{script}\n\\echo {self.END}", file=self.psql.stdin, flush=True)
        last = ""
        while (line := self.psql.stdout.readline()) != f"{self.END}\n":
            if not line:
                raise SystemExit(f"psql failed on\n{script}")
            last = line.strip()
        return last


def cost_of(operation: Operation, size: int) -> Cost:
    """In a new copy of the world, on a backend that has loaded the library and no more."""
    timing.psql(f"CREATE DATABASE {DATABASE} TEMPLATE {DATABASE}_world")
    start = f"\\set size {size}\n"
    timing.psql(start + SYSTEM + operation.setup, dict(os.environ, PGDATABASE=DATABASE))

    session = Session()
    pid = int(session.run(f"{start}{operation.identity} SELECT pg_backend_pid() "
                          "FROM defakto_organization();"))
    memory = [private_memory(pid)]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            memory.append(private_memory(pid))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    began = processor_time(pid)
    result = session.run(operation.statement)
    seconds = processor_time(pid) - began
    done.set()
    watcher.join()
    memory.append(private_memory(pid))
    session.psql.communicate()
    timing.psql(f"DROP DATABASE {DATABASE}")

    if result != (operation.result or str(size)):
        raise SystemExit(f"growth/{operation.name} at size {size} gave {result}")
    return Cost(seconds, max(LEAST_MEMORY, max(memory) - memory[0]))


def names() -> list[str]:
    return [f"growth/{operation.name}" for operation in OPERATIONS]


def report(prefixes: tuple[str, ...], realms: int) -> dict[str, list[bool]]:
    """Prints the operations that are asked for, and returns whether each met its targets."""
    chosen = {name: operation for name, operation in zip(names(), OPERATIONS)
              if name.startswith(prefixes)}
    outcomes = {}
    if chosen:
        timing.use_cpus(timing.ALL_CPUS)
        timing.psql(f"CREATE DATABASE {DATABASE}_world")
        timing.psql(WORLD, dict(os.environ, PGDATABASE=f"{DATABASE}_world"))

    for name, operation in chosen.items():
        size = operation.size * realms // FULL_SCALE_REALMS // 10
        small, large = cost_of(operation, size), cost_of(operation, 10 * size)
        ratios = large.seconds / small.seconds, large.memory / small.memory
        outcomes[name] = [ratio <= operation.limit for ratio in ratios]
        print(f"{name}\n  {size} to {10 * size}: time {ratios[0]:.1f} x, to "
              f"{large.seconds * 1000:.0f} ms; memory {ratios[1]:.1f} x, to "
              f"{large.memory / 2**20:.0f} MB; target {operation.limit} x: "
              f"{'met' if all(outcomes[name]) else 'MISSED'}")
    return outcomes
