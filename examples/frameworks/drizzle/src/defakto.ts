import { DrizzleQueryError, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import pg from "pg";

export const db = drizzle({
  connection: { options: "-c defakto.strict_writes=on -c defakto.require_identity=on" },
});

export type Transaction = Parameters<Parameters<typeof db.transaction>[0]>[0];

export interface Identity {
  principal: string;
  accountId: number;
}

/** Runs `work` in one transaction as `who`. */
export function actAs<T>(who: Identity, work: (tx: Transaction) => Promise<T>): Promise<T> {
  return db.transaction(async (tx) => {
    await tx.execute(sql`SELECT defakto.act_as(${who.principal}, 'key:' || ${who.accountId})`);
    return work(tx);
  });
}

/** Answers a request with what `work` returns, or a denial with 403. */
export async function respondAs(who: Identity, work: (tx: Transaction) => Promise<unknown>): Promise<Response> {
  try {
    return Response.json(await actAs(who, work));
  } catch (error) {
    // Drizzle's own message has the query and its parameters.
    const cause = error instanceof DrizzleQueryError ? error.cause : error;
    if (cause instanceof pg.DatabaseError && cause.code === "42501") {
      return Response.json({ error: cause.message }, { status: 403 });
    }
    throw error;
  }
}
