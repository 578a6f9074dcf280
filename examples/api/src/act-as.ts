import type { ClientBase, Pool } from "pg";

export interface Identity {
  /** A JWT, as the caller sent it. */
  token: string;
  /** Needed only for a member of several organizations. */
  organization?: string;
}

/** Runs `work` in one transaction as `who`. The identity ends with it, however it ends. */
export async function actAs<T>(
  pool: Pool,
  who: Identity,
  work: (db: ClientBase) => Promise<T>,
): Promise<T> {
  const db = await pool.connect();
  let broken = false;
  const markBroken = () => (broken = true);

  // Without a listener, a lost connection would end the process.
  db.on("error", markBroken);
  try {
    await db.query("BEGIN");
    await db.query("SELECT defakto.act_with_token($1, $2)", [who.token, who.organization]);
    const result = await work(db);
    await db.query("COMMIT");
    return result;
  } catch (error) {
    await db.query("ROLLBACK").catch(markBroken);
    throw error;
  } finally {
    db.off("error", markBroken);
    db.release(broken);
  }
}
