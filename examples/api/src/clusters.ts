// No query here names an organization or asks about a role: row security sees to both.

import type { ClientBase } from "pg";
import type { Fields } from "./body.js";
import { HttpError, type Reply } from "./errors.js";

export interface Route {
  method: string;
  /** Its group, if it has one, is the id. */
  path: RegExp;
  /** The keys that the body may have, if there is a body. */
  fields?: string[];
  handle: (db: ClientBase, input: { id?: string; fields: Fields }) => Promise<Reply>;
}

const ALL = /^\/clusters$/;
const ONE = /^\/clusters\/([^/]+)$/;
const COLUMNS = `id, name, description, platform,
  (SELECT d.name FROM defakto.trust_domains d WHERE d.id = c.trust_domain_id) AS trust_domain,
  (SELECT r.name FROM defakto.realms r WHERE r.id = c.realm_id) AS realm`;

function notFound(): never {
  throw new HttpError(404, "no such cluster");
}

/**
 * For a write that touched no row. Row security skips a cluster that a Realm Admin can read but
 * not change, so ask the database for its reason. A hidden cluster is as good as absent.
 */
async function refuse(db: ClientBase, action: string, id?: string): Promise<never> {
  await db.query("SELECT defakto_require($1, realm_id) FROM defakto.clusters WHERE id = $2", [action, id]);
  notFound();
}

const list: Route["handle"] = async (db) => {
  const { rows } = await db.query(`SELECT ${COLUMNS} FROM defakto.clusters c ORDER BY name`);
  return { status: 200, body: rows };
};

const read: Route["handle"] = async (db, { id }) => {
  const { rows } = await db.query<object>(`SELECT ${COLUMNS} FROM defakto.clusters c WHERE id = $1`, [id]);
  return { status: 200, body: rows[0] ?? notFound() };
};

const create: Route["handle"] = async (db, { fields }) => {
  const { rows } = await db.query<object>(
    `INSERT INTO defakto.clusters AS c (name, description, platform, realm_id, trust_domain_id)
     VALUES ($1, $2, coalesce($3, 'k8s'),
             CASE WHEN $4::text IS NOT NULL THEN defakto.realm_id($4) END,
             CASE WHEN $5::text IS NOT NULL THEN defakto.trust_domain_id($5) END)
     RETURNING ${COLUMNS}`,
    [fields.name, fields.description, fields.platform, fields.realm, fields.trust_domain],
  );
  return { status: 201, body: rows[0] };
};

const update: Route["handle"] = async (db, { id, fields }) => {
  const { rows } = await db.query<object>(
    `UPDATE defakto.clusters c
     SET (name, description, platform) =
         (SELECT name, description, platform FROM jsonb_populate_record(c, $2))
     WHERE id = $1 RETURNING ${COLUMNS}`,
    [id, fields],
  );
  return { status: 200, body: rows[0] ?? (await refuse(db, "cluster.update", id)) };
};

const remove: Route["handle"] = async (db, { id }) => {
  const { rowCount } = await db.query("DELETE FROM defakto.clusters WHERE id = $1", [id]);
  return rowCount ? { status: 204 } : refuse(db, "cluster.delete", id);
};

const EDITABLE = ["name", "description", "platform"];

export const routes: Route[] = [
  { method: "GET", path: ALL, handle: list },
  { method: "POST", path: ALL, handle: create, fields: [...EDITABLE, "realm", "trust_domain"] },
  { method: "GET", path: ONE, handle: read },
  { method: "PATCH", path: ONE, handle: update, fields: EDITABLE },
  { method: "DELETE", path: ONE, handle: remove },
];
