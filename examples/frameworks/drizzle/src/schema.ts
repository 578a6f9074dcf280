import { sql } from "drizzle-orm";
import { bigint, bigserial, index, pgTable, text } from "drizzle-orm/pg-core";

const key = () => bigserial({ mode: "number" }).primaryKey();
const id = (column: string) => bigint(column, { mode: "number" });

export const accounts = pgTable("accounts", { id: key(), name: text().notNull() });

export const projects = pgTable(
  "projects",
  {
    id: key(),
    accountId: id("account_id")
      .notNull()
      .references(() => accounts.id)
      .default(sql`(defakto_organization_key())::bigint`),
    teamId: id("team_id"),
    name: text().notNull(),
  },
  (table) => [index().on(table.accountId, table.teamId)],
);

export const tasks = pgTable(
  "tasks",
  {
    id: key(),
    projectId: id("project_id")
      .notNull()
      .references(() => projects.id, { onDelete: "cascade" }),
    accountId: id("account_id").references(() => accounts.id),
    title: text().notNull(),
  },
  (table) => [index().on(table.projectId)],
);
