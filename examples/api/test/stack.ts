// Runs ./start as a user would, and reaches what it started.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import pg from "pg";

export interface Stack {
  url: string;
  socketDirectory: string;
  stop: () => Promise<void>;
}

export async function startStack(): Promise<Stack> {
  const child = spawn("./start", { env: { ...process.env, PORT: "0" }, stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const stop = async () => {
    child.kill();
    await exited;
  };

  let socketDirectory: string | undefined;
  for await (const line of createInterface(child.stdout)) {
    socketDirectory ??= /psql -h (.+) -U/.exec(line)?.[1];
    const url = /^Listening on (.+)/.exec(line)?.[1];
    if (url && socketDirectory) {
      return { url, socketDirectory, stop };
    }
  }
  throw new Error("./start ended before the API was listening");
}

const tokens = new Map<string, string>();

export function tokenFor(stack: Stack, principal: string): string {
  const command = ["dist/src/stand-in-provider.js", `${stack.socketDirectory}/provider.pem`, principal];
  const token = tokens.get(principal) ?? execFileSync("node", command, { encoding: "utf8" }).trim();
  tokens.set(principal, token);
  return token;
}

const LOGINS = { superuser: { port: 5432, user: "postgres" }, pooler: { port: 6432, user: "api" } };

export async function withConnection<T>(
  stack: Stack,
  login: keyof typeof LOGINS,
  work: (db: pg.Client) => Promise<T>,
): Promise<T> {
  const db = new pg.Client({ host: stack.socketDirectory, database: "postgres", ssl: false, ...LOGINS[login] });
  await db.connect();
  try {
    return await work(db);
  } finally {
    await db.end();
  }
}

export async function eventually(condition: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    if (Date.now() > deadline) {
      throw new Error(`never true: ${condition.toString()}`);
    }
    await setTimeout(20);
  }
}
