"""The cases and their targets. access.sql says how principals, realms and clusters are numbered."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from timing import Variant

OURS = "defakto"
NO_RLS = "no RLS"
TUNED = "tuned SQL"
HAND_WRITTEN = "hand-written"
PARALLEL = {"max_parallel_workers_per_gather": "2"}


@dataclasses.dataclass
class Target:
    """The time of one variant over that of another is at most the limit."""

    variant: str
    baseline: str
    limit: float


@dataclasses.dataclass
class Case:
    name: str
    variants: list[Variant]
    targets: list[Target]
    plan_has: str = ""  # a regular expression for the plan of OURS
    parallel: bool = False
    length: int = 1  # of a sample, in units of the usual


@dataclasses.dataclass
class Member:
    """A member of the large organization."""

    name: str
    realms: range = range(0)  # empty for all

    def realm_ids(self) -> str:
        return "'{%s}'" % ",".join(uuid(realm) for realm in self.realms)

    def where(self, table: str) -> str:
        clause = f"{table}.organization_id = '{uuid(0)}'"
        if self.realms:
            clause += f" AND {table}.realm_id = ANY ({self.realm_ids()})"
        return clause


def uuid(number: int) -> str:
    """As bench.id."""
    return str(number).zfill(32)[::-1]


def principal(number: int) -> str:
    """As bench.principal."""
    return f"member-{number}@corp.example"


def by_hand(query: str, member: Member) -> str:
    return query.format(c=member.where("c"), v=member.where("v"))


def by_policy(query: str) -> str:
    return query.format(c="true", v="true")


def under_policies(member: Member, script: str, settings: dict[str, str],
                   **rest: Any) -> list[Variant]:
    ours = {"defakto.principal": member.name, **settings}
    theirs = {"bench.principal": member.name, **settings}
    return [Variant(OURS, "generated", script, ours, **rest),
            Variant(HAND_WRITTEN, "hand_written", script, ours, **rest),
            Variant(TUNED, "tuned_and", script, theirs, **rest),
            Variant(TUNED, "tuned_or", script, theirs, **rest)]


def read_targets(limit: float) -> list[Target]:
    return [Target(OURS, NO_RLS, limit), Target(HAND_WRITTEN, NO_RLS, limit)]


def read(name: str, member: Member, query: str, limit: float, ranges: dict[str, int] | None = None,
         parallel: bool = False, plan_has: str = "") -> Case:
    """In the query, {c} and {v} stand for the conditions on clusters and on their versions."""
    shared: dict[str, Any] = {"settings": PARALLEL if parallel else {}, "ranges": ranges or {}}
    variants = [Variant(NO_RLS, "no_rls", by_hand(query, member), **shared),
                *under_policies(member, by_policy(query), **shared)]
    return Case(name, variants, read_targets(limit), plan_has, parallel)


class Suite:
    PAGE = "SELECT id, name FROM defakto.clusters c WHERE {c} ORDER BY name LIMIT 50;"

    def __init__(self, realms: int) -> None:
        self.realms = realms
        self.principals = realms * 10
        self.operator = Member(principal(0))
        self.confined = Member(principal(realms), range(0, 6, 2))
        self.regional = Member("regional@corp.example", range(0, realms, 10))
        self.kinds = {"operator": self.operator, "3-realms": self.confined}

    def cases(self) -> Iterator[Case]:
        for group in (self.point_reads, self.scans, self.lists, self.alternation, self.checks,
                      self.requests, self.first_check, self.churn, self.writes):
            yield from group()

    def point_reads(self) -> Iterator[Case]:
        query = "SELECT name FROM defakto.clusters c WHERE id = bench.id(%s) AND {c};"
        prepared = {
            "operator": read("point/operator", self.operator, query % "2 * :n", 1.10,
                             {"n": self.realms * 50}),
            "3-realms": read("point/3-realms", self.confined,
                             query % f"2 * :r + {self.realms} * :n", 1.10, {"r": 3, "n": 100})}
        yield from prepared.values()
        for kind, case in prepared.items():
            yield Case(f"point-unprepared/{kind}",
                       [dataclasses.replace(each, protocol="extended") for each in case.variants],
                       targets=[])

        loop = "SELECT bench.read_many(ids%s) FROM bench.keys;"
        for kind, member in self.kinds.items():
            where = f", '{uuid(0)}', {member.realm_ids() if member.realms else 'NULL'}"
            variants = [Variant(NO_RLS, "no_rls", loop % where),
                        *under_policies(member, loop % "", {})]
            yield Case(f"point-2000-in-server/{kind}", variants, read_targets(1.10))

    def scans(self) -> Iterator[Case]:
        for name, result in ("count", "count(*)"), ("scan", "max(created_at), count(platform)"):
            query = f"SELECT {result} FROM defakto.clusters c WHERE {{c}};"
            yield read(f"{name}/serial", self.operator, query, 1.15)
            yield read(f"{name}/parallel", self.operator, query, 1.15, parallel=True,
                       plan_has="Gather")

        # Here no foreign key vouches for the realm, so a hand-written policy has to look it up.
        yield read("count/versions", self.operator,
                   "SELECT count(*) FROM defakto.cluster_versions v WHERE {v};", 1.15)

    def lists(self) -> Iterator[Case]:
        many = {f"{len(self.regional.realms)}-realms": self.regional}
        for kind, member in {"3-realms": self.confined, **many}.items():
            yield read(f"list/{kind}", member, "SELECT id, name FROM defakto.clusters c WHERE {c};",
                       1.3, plan_has="Index Cond.*realm_id")
        for kind, member in {**self.kinds, **many}.items():
            yield read(f"page/{kind}", member, self.PAGE, 1.3)

        join = ("FROM defakto.clusters c JOIN defakto.cluster_versions v ON v.cluster_id = c.id "
                "WHERE {c} AND {v} AND v.active")
        for kind, member in self.kinds.items():
            yield read(f"join/{kind}", member, f"SELECT count(*), max(c.name) {join};", 1.3)
            yield read(f"join-page/{kind}", member,
                       f"SELECT c.name, v.id {join} ORDER BY c.name LIMIT 50;", 1.3)

    def alternation(self) -> Iterator[Case]:
        """Both kinds of member share one prepared statement. Without RLS each has its own."""
        def become(setting: str) -> str:
            who = f"bench.principal(:kind * {self.realms})"
            return f"SELECT set_config('{setting}.principal', {who}, false);\n"

        page = by_policy(self.PAGE)
        pages = (f"\\if :kind\n{by_hand(self.PAGE, self.confined)}\n"
                 f"\\else\n{by_hand(self.PAGE, self.operator)}\n\\endif")
        turns: dict[str, Any] = {"ranges": {"kind": 2}, "alternate": True}
        yield Case("page/alternating", [
            Variant(NO_RLS, "no_rls", become("bench") + pages, **turns),
            Variant(OURS, "generated", become("defakto") + page, **turns),
            Variant("plan_variants off", "generated", become("defakto") + page,
                    {"defakto.plan_variants": "off"}, **turns),
            Variant(TUNED, "tuned_and", become("bench") + page, **turns),
            Variant(TUNED, "tuned_or", become("bench") + page, **turns),
        ], [Target(OURS, NO_RLS, 1.3)])

    def checks(self) -> Iterator[Case]:
        query = "SELECT count(*) FROM bench.questions WHERE %s;"
        for name, who, realm, answer in (
                ("one-principal", f"'{self.confined.name}'", "near_realm_id", "near_allowed"),
                ("many-principals", "principal", "realm_id", "allowed"),
                ("realms-by-name", "principal", "realm", "allowed")):
            arguments = f"({who}, 'cluster.update', {realm})"
            yield Case(f"checks-10000/{name}", [
                Variant("PL/pgSQL", "generated", query % f"bench.can{arguments}"),
                Variant(OURS, "generated", query % f"defakto_can{arguments}"),
                Variant("the loop without a call", "generated", query % answer),
            ], [Target(OURS, "PL/pgSQL", 1 / 100)])

    def request(self, label: str, role: str, number: str, **rest: Any) -> Variant:
        """The principal of this number reads one of the clusters of its home realm."""
        become = (f"defakto.act_as(bench.principal({number}))" if role == "generated" else
                  f"set_config('bench.principal', bench.principal({number}), true)")
        home = f"({number}) % {self.realms}"
        where = f" AND realm_id = bench.id({home})" if role == "no_rls" else ""
        return Variant(label, role, f"BEGIN;\nSELECT {become};\nSELECT name FROM defakto.clusters "
                       f"WHERE id = bench.id({home} + {self.realms} * :n){where};\nCOMMIT;", **rest)

    def requests(self) -> Iterator[Case]:
        roles = (NO_RLS, "no_rls"), (OURS, "generated"), (TUNED, "tuned_and"), (TUNED, "tuned_or")
        ranges = {"p": self.principals, "n": 100}
        yield Case("request", [self.request(*role, ":p", ranges=ranges) for role in roles],
                   [Target(OURS, TUNED, 1)], length=6)

    def first_check(self) -> Iterator[Case]:
        def among(label: str, realms: int, database: str) -> Variant:
            return Variant(label, "postgres",
                           f"SELECT defakto_can(bench.principal({realms} + :r), 'cluster.update', "
                           "bench.id(:r));", ranges={"r": realms}, database=database,
                           reconnect=True)

        fewer = "a tenth of the principals"
        yield Case("first-check", [among(fewer, self.realms // 10, "tenth"),
                                   among(OURS, self.realms, "postgres")],
                   [Target(OURS, fewer, 1.2)], length=3)

    def churn(self) -> Iterator[Case]:
        """Requests in the large organization, from a warm cache, while small ones are written."""
        def writer(procedure: str) -> str:
            return (f"\\set r 2 * random(0, {self.realms // 2 - 1}) + 1\n"
                    f"CALL bench.{procedure}(:r);\n")

        for count in 100, self.realms:
            number = f"%s * {2 * self.realms // count}"
            warm_up = (f"SELECT count(defakto_can(bench.principal({number % 'p'}), 'cluster.read'))"
                       f" FROM generate_series(0, {count - 1}) p;")
            yield Case(f"churn/{count}-readers", [
                self.request(label, "generated", number % ":p", ranges={"p": count, "n": 100},
                             warm_up=warm_up, writer=writer(procedure))
                for label, procedure in (("unrelated writes", "write_unrelated"),
                                         (OURS, "toggle_grant"))
            ], [Target(OURS, "unrelated writes", 1 / 0.9)], length=12)

    def writes(self) -> Iterator[Case]:
        insert = "INSERT INTO {table} (organization_id, realm_id, name)"
        update = "UPDATE {table} c SET reboots = reboots + 1 WHERE {c}"
        # Round the realms 0, 2 and 4. The first has the id of its organization.
        move = ("UPDATE {table} c SET realm_id = CASE realm_id "
                f"WHEN '{uuid(0)}' THEN '{uuid(2)}' WHEN '{uuid(2)}' THEN '{uuid(4)}' "
                "ELSE organization_id END WHERE {c}")
        for name, statement in (
                ("insert/one", f"{insert} VALUES ('{uuid(0)}', '{uuid(2)}', 'device');"),
                ("insert/10000",
                 f"{insert} SELECT organization_id, realm_id, name FROM bench.new_devices;"),
                ("update/one", f"{update} AND id = :n + 1;"),
                ("update/10000", f"{update};"),
                ("move/one", f"{move} AND id = :n + 1;"),
                ("move/10000", f"{move};")):
            for kind, member in self.kinds.items():
                yield Case(f"{name}/{kind}", [
                    Variant(label, role, statement.format(table=table, c=where),
                            {"defakto.principal": member.name}, {"n": 10000},
                            reset=f"CALL bench.refill('{table}')")
                    for label, role, table, where in (
                        (NO_RLS, "no_rls", "bench.open_devices", member.where("c")),
                        (OURS, "generated", "bench.devices", "true"))
                ], [Target(OURS, NO_RLS, 1.5 if name.startswith("move") else 1.25)])
