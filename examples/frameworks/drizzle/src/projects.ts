// Handlers for any router that takes a Response, and a job for any queue. The caller has authenticated `who`.
import { eq, sql } from "drizzle-orm";
import { actAs, type Identity, respondAs } from "./defakto.js";
import { projects } from "./schema.js";

const shown = { name: projects.name, accountId: projects.accountId };

export const list = (who: Identity): Promise<Response> =>
  respondAs(who, (tx) => tx.select(shown).from(projects).orderBy(projects.name));

export const create = (who: Identity, name: string): Promise<Response> =>
  respondAs(who, (tx) => tx.insert(projects).values({ name }).returning(shown));

export const rename = (who: Identity, id: number, name: string): Promise<Response> =>
  respondAs(who, (tx) => tx.update(projects).set({ name }).where(eq(projects.id, id)).returning(shown));

export const remove = (who: Identity, id: number): Promise<Response> =>
  respondAs(who, (tx) => tx.delete(projects).where(eq(projects.id, id)).returning(shown));

export async function archiveJob(who: Identity): Promise<void> {
  await actAs(who, (tx) => tx.update(projects).set({ name: sql`'Old ' || ${projects.name}` }));
}
