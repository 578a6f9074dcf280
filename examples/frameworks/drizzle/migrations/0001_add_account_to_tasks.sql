ALTER TABLE "tasks" ADD COLUMN "account_id" bigint;--> statement-breakpoint
UPDATE "tasks" SET "account_id" = p."account_id" FROM "projects" p WHERE p."id" = "project_id";--> statement-breakpoint
ALTER TABLE "tasks" ADD CONSTRAINT "tasks_account_id_accounts_id_fk" FOREIGN KEY ("account_id") REFERENCES "public"."accounts"("id") ON DELETE no action ON UPDATE no action;
