import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "postgresql",
  schema: "src/schema.ts",
  out: "migrations",
  // The server, the role and the database come from PGHOST, PGUSER and PGDATABASE.
  dbCredentials: { url: "postgresql://" },
});
