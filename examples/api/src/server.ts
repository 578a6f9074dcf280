// The HTTP server. PORT is its port, and PGHOST, PGPORT, PGUSER and PGDATABASE name the pooler.

import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import pg from "pg";
import { actAs } from "./act-as.js";
import { identityOf } from "./bearer.js";
import { readFields } from "./body.js";
import { routes } from "./clusters.js";
import { errorReply, HttpError, type Reply } from "./errors.js";

// Only loopback: a token must not cross a network without TLS.
const HOST = "127.0.0.1";

const pool = new pg.Pool();
pool.on("error", (error) => {
  console.error(`lost an idle connection: ${error.message}`);
});

async function answer(request: IncomingMessage): Promise<Reply> {
  const who = identityOf(request);
  const path = request.url?.split("?")[0] ?? "";
  const route = routes.find((r) => r.method === request.method && r.path.test(path));
  if (!route) {
    throw new HttpError(404, "no such route");
  }
  const id = route.path.exec(path)?.[1];
  // Read before the transaction begins, so that a slow caller holds no connection.
  const fields = route.fields ? await readFields(request, route.fields) : {};
  return actAs(pool, who, (db) => route.handle(db, { id, fields }));
}

async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { status, body } = await answer(request).catch(errorReply);
  if (status === 401) {
    response.setHeader("WWW-Authenticate", "Bearer");
  }
  if (body === undefined) {
    response.writeHead(status).end();
  } else {
    response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body) + "\n");
  }
}

const server = createServer((request, response) => void serve(request, response));
server.listen(Number(process.env.PORT ?? 8080), HOST, () => {
  const { address, port } = server.address() as AddressInfo;
  console.log(`Listening on http://${address}:${String(port)}`);
});
