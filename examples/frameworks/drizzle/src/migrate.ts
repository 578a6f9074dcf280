// Does what "drizzle-kit migrate" does, which fails without saying why.
import { drizzle } from "drizzle-orm/node-postgres";
import { migrate } from "drizzle-orm/node-postgres/migrator";

const db = drizzle({ connection: {} });
await migrate(db, { migrationsFolder: "migrations" });
await db.$client.end();
