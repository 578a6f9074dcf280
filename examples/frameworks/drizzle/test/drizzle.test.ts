// Runs as the role "app", on the rows of ../../test/rows.sql. Each test leaves them as it found them.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { db, type Identity } from "../src/defakto.js";
import { archiveJob, create, list, remove, rename } from "../src/projects.js";
import { projects } from "../src/schema.js";

const acme = { principal: "owner@acme.example", accountId: 1 };
const globex = { principal: "owner@globex.example", accountId: 2 };
const auditor = { principal: "auditor@acme.example", accountId: 1 };
const lead = { principal: "lead@acme.example", accountId: 1 };

async function answer(pending: Promise<Response>): Promise<[number, unknown]> {
  const response = await pending;
  return [response.status, await response.json()];
}

async function names(who: Identity): Promise<string[]> {
  return ((await (await list(who)).json()) as { name: string }[]).map((project) => project.name);
}

const denial = (verb: string, where = "") => [403, { error: `permission denied for action "data.${verb}"${where}` }];
const because = (reason: RegExp) => (error: Error) => reason.test(String(error.cause));

after(() => db.$client.end());

test("requests that overlap each see their own tenant", async () => {
  const callers = Array.from({ length: 30 }, (_, i) => (i % 2 ? auditor : globex));
  assert.deepEqual(
    await Promise.all(callers.map(names)),
    callers.map((who) => (who === auditor ? ["Billing", "Payments"] : ["Research"])),
  );
  assert.deepEqual(await names({ ...acme, accountId: 2 }), []);
});

test("a query outside actAs fails", async () => {
  await assert.rejects(db.select().from(projects), because(/no identity/));
});

test("a new row gets its account", async () => {
  assert.deepEqual(await answer(create(globex, "New")), [200, [{ name: "New", accountId: 2 }]]);
  assert.deepEqual(await answer(remove(globex, 1)), [200, [{ name: "New", accountId: 2 }]]);
  assert.deepEqual(await answer(create(auditor, "New")), denial("create"));
});

test("a change of a row that may only be read is 403", async () => {
  for (const [who, where] of [[auditor, ""], [lead, ' in realm "acme/billing"']] as const) {
    assert.deepEqual(await answer(rename(who, 102, "Mine")), denial("update", where));
    assert.deepEqual(await answer(remove(who, 102)), denial("delete", where));
  }
  assert.deepEqual(await answer(rename(lead, 101, "Payments")), [200, [{ name: "Payments", accountId: 1 }]]);
  assert.deepEqual(await answer(remove(acme, 201)), [200, []]);
});

test("a job acts for whom it was queued", async () => {
  await assert.rejects(archiveJob(lead), because(/data\.update/));
  await archiveJob(globex);
  assert.deepEqual([await names(globex), await names(acme)], [["Old Research"], ["Billing", "Payments"]]);
  await rename(globex, 201, "Research");
});
