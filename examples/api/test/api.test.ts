// Drives the API over HTTP. The tests run in order, and each leaves the data of setup.sql as it was.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { after, test } from "node:test";
import { eventually, startStack, tokenFor, withConnection } from "./stack.js";

const OPERATOR = "operator@acme.example";
const AUDITOR = "auditor@acme.example";
const LEAD = "lead@acme.example";
const GLOBEX_OWNER = "owner@globex.example";
const CONSULTANT = "consultant@corp.example";

type Json = Partial<Record<string, string | null>>;

const stack = await startStack();
after(stack.stop);

/** `who` is "principal" or "principal in organization". A string is sent as it is. */
async function call(who: string, method: string, path: string, body?: object | string) {
  const [principal = "", organization] = who.split(" in ");
  const response = await fetch(stack.url + path, {
    method,
    headers: {
      ...(principal && { Authorization: `Bearer ${tokenFor(stack, principal)}` }),
      ...(organization && { "X-Organization": organization }),
    },
    body: typeof body === "object" ? JSON.stringify(body) : body,
  });
  return { status: response.status, body: JSON.parse((await response.text()) || "{}") as Json };
}

async function expectStatus(status: number, ...request: Parameters<typeof call>): Promise<Json> {
  const reply = await call(...request);
  assert.equal(reply.status, status, `${JSON.stringify(request).slice(0, 200)}: ${JSON.stringify(reply.body)}`);
  return reply.body;
}

const list = async (who: string) => (await expectStatus(200, who, "GET", "/clusters")) as unknown as Json[];
const names = async (who: string) => (await list(who)).map((cluster) => cluster.name);
const pathOf = (cluster?: Json) => `/clusters/${String(cluster?.id)}`;
const acmePath = async (name: string) => pathOf((await list(AUDITOR)).find((c) => c.name === name));
const asSuperuser = (sql: string) => withConnection(stack, "superuser", (db) => db.query<Json>(sql));

test("it listens on loopback, and wants a token that the provider signed", async () => {
  assert.equal(new URL(stack.url).hostname, "127.0.0.1");
  await expectStatus(401, "", "GET", "/clusters");

  const [header, , signature] = tokenFor(stack, AUDITOR).split(".");
  const forged = [header, tokenFor(stack, GLOBEX_OWNER).split(".")[1], signature].join(".");
  const response = await fetch(`${stack.url}/clusters`, { headers: { Authorization: `Bearer ${forged}` } });
  assert.equal(response.status, 401);
  assert.equal(response.headers.get("WWW-Authenticate"), "Bearer");
  assert.deepEqual(await response.json(), { error: "token's signature is not valid", code: "28000" });
});

test("the API's own database role cannot name a principal", async () => {
  await withConnection(stack, "pooler", (db) =>
    assert.rejects(db.query("SELECT defakto.act_as($1)", [GLOBEX_OWNER]), { code: "42501" }),
  );
});

test("each principal lists the clusters of one organization", async () => {
  assert.deepEqual(await names(AUDITOR), ["pay-1", "web-1"]);
  assert.deepEqual(await names(GLOBEX_OWNER), ["lab-1"]);
  assert.deepEqual(await names(`${CONSULTANT} in acme`), ["pay-1", "web-1"]);
  assert.deepEqual(await names(`${CONSULTANT} in globex`), ["lab-1"]);
  assert.deepEqual(await names(`${GLOBEX_OWNER} in acme`), []);
  assert.deepEqual(await names("o'stranger@corp.example"), []);
  assert.match(String((await expectStatus(400, CONSULTANT, "GET", "/clusters")).error), /several organizations/);
});

test("a Realm Admin creates, reads, changes and deletes a cluster of that realm", async () => {
  const fields = { name: "pay-2", realm: "payments", description: "Cards" };
  const created = await expectStatus(201, LEAD, "POST", "/clusters", fields);
  const path = pathOf(created);

  assert.deepEqual(created, { ...fields, id: created.id, platform: "k8s", trust_domain: "acme.example" });
  assert.deepEqual(await expectStatus(200, AUDITOR, "GET", path), created);
  for (const change of [{ platform: "eks" }, { description: null }]) {
    assert.deepEqual(await expectStatus(200, LEAD, "PATCH", path, change), Object.assign(created, change));
  }
  await expectStatus(204, LEAD, "DELETE", path);
  await expectStatus(404, LEAD, "GET", path);
});

test("a denial is a 403 with the reason", async () => {
  const denial = (action: string) => ({
    code: "42501",
    error: `permission denied for action "${action}" in realm "acme.example/webapp"`,
    detail: '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments".',
    hint: "It needs Operator or above, or Realm Admin of that realm.",
  });
  const web = await acmePath("web-1");

  assert.deepEqual(
    await expectStatus(403, LEAD, "POST", "/clusters", { name: "web-2", realm: "webapp" }),
    denial("cluster.create"),
  );
  assert.deepEqual(await expectStatus(403, LEAD, "PATCH", web, { name: "mine" }), denial("cluster.update"));
  assert.match(String((await expectStatus(403, LEAD, "DELETE", web)).error), /"cluster.delete" in realm/);
  await expectStatus(403, AUDITOR, "PATCH", web, { name: "mine" });
  await expectStatus(403, AUDITOR, "DELETE", web);
  await expectStatus(403, "stranger@corp.example", "POST", "/clusters", { name: "x", realm: "webapp" });
  assert.deepEqual(await names(AUDITOR), ["pay-1", "web-1"]);
});

test("another organization's cluster looks like one that does not exist", async () => {
  for (const path of [await acmePath("pay-1"), `/clusters/${randomUUID()}`]) {
    for (const [method, body] of [["GET"], ["PATCH", { name: "mine" }], ["DELETE"]] as const) {
      assert.deepEqual(await expectStatus(404, GLOBEX_OWNER, method, path, body), { error: "no such cluster" });
    }
  }
});

test("bad input is the caller's error, and says why", async () => {
  const good = { name: "new", realm: "payments" };
  const cases: [number, object | string, RegExp][] = [
    [409, { ...good, name: "pay-1" }, /already exists|duplicate/],
    [400, { ...good, realm: "nowhere" }, /unknown realm/],
    [400, { ...good, platform: "mainframe" }, /unknown platform/],
    [400, { ...good, name: "" }, /invalid name/],
    [400, { ...good, name: "a\0b" }, /invalid byte/],
    [400, { ...good, name: null }, /"name"/],
    [400, { ...good, name: 7 }, /neither a string/],
    [400, { ...good, organization_id: randomUUID() }, /not one of/],
    [400, { name: "new" }, /trust.domain/],
    [400, "[]", /not a JSON object/],
    [400, "{", /not JSON/],
    [413, { ...good, description: "x".repeat(100_000) }, /longer than/],
  ];
  for (const [status, body, reason] of cases) {
    assert.match(String((await expectStatus(status, OPERATOR, "POST", "/clusters", body)).error), reason);
  }
  await expectStatus(400, OPERATOR, "GET", "/clusters/not-an-id");
  await expectStatus(404, OPERATOR, "GET", "/elsewhere");
});

test("principals who share two server connections each get their own answers", async () => {
  const callers = [
    { who: OPERATOR, domain: "acme.example", realm: "webapp", allowed: true },
    { who: LEAD, domain: "acme.example", realm: "payments", allowed: true },
    { who: LEAD, domain: "acme.example", realm: "webapp", allowed: false },
    { who: AUDITOR, domain: "acme.example", realm: "payments", allowed: false },
    { who: `${CONSULTANT} in acme`, domain: "acme.example", allowed: false },
    { who: `${CONSULTANT} in globex`, domain: "globex.example", allowed: true },
    { who: GLOBEX_OWNER, domain: "globex.example", allowed: true },
  ];
  await Promise.all(
    callers.map(async ({ who, domain, realm, allowed }) => {
      for (let round = 0; round < 25; round++) {
        const fields = { name: randomUUID(), trust_domain: domain, realm };
        const reply = await expectStatus(allowed ? 201 : 403, who, "POST", "/clusters", fields);
        assert.deepEqual(new Set((await list(who)).map((c) => c.trust_domain)), new Set([domain]));
        if (allowed) {
          await expectStatus(204, who, "DELETE", pathOf(reply));
        } else {
          assert.equal(reply.detail?.split('"')[1], who.split(" in ")[0]);
        }
      }
    }),
  );

  assert.equal((await asSuperuser("SELECT FROM pg_stat_activity WHERE usename = 'api'")).rowCount, 2);
  const { rows } = await withConnection(stack, "pooler", (db) =>
    db.query("SELECT defakto_principal() AS principal, count(*)::int AS clusters FROM defakto.clusters"),
  );
  assert.deepEqual(rows, [{ principal: null, clusters: 0 }]);
});

test("a revocation holds from the next request", async () => {
  const change = [LEAD, "PATCH", await acmePath("pay-1"), { platform: "k8s" }] as const;

  await expectStatus(200, ...change);
  await asSuperuser(`SELECT defakto.remove_realm_role('${LEAD}', 'payments', organization => 'acme')`);
  await expectStatus(403, ...change);
  await asSuperuser(`SELECT defakto.assign_realm_role('${LEAD}', 'payments', organization => 'acme')`);
  await expectStatus(200, ...change);
});

test("a connection lost in mid-request fails that request alone", async () => {
  const terminate = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted";

  await withConnection(stack, "superuser", async (db) => {
    await db.query("BEGIN; LOCK defakto.clusters");
    const blocked = call(AUDITOR, "GET", "/clusters");
    await eventually(async () => (await db.query(terminate)).rowCount === 1);
    assert.deepEqual(await blocked, { status: 500, body: { error: "internal error" } });
  });
  assert.deepEqual(await names(GLOBEX_OWNER), ["lab-1"]);
});

test("stopping it leaves no process and no file", async () => {
  const pids = ["pgbouncer.pid", "data/postmaster.pid"].map((file) =>
    parseInt(readFileSync(`${stack.socketDirectory}/${file}`, "utf8")),
  );

  await stack.stop();
  assert.equal(existsSync(stack.socketDirectory), false);
  await assert.rejects(fetch(stack.url));
  await eventually(() => pids.every((pid) => !existsSync(`/proc/${String(pid)}/cwd`)));
});
