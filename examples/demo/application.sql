-- A small application as it is before the extension: integer ids, and one role that reads everything.
CREATE ROLE app LOGIN;

CREATE TABLE accounts  (id bigint PRIMARY KEY, name text NOT NULL);
CREATE TABLE users     (id bigint PRIMARY KEY, account_id bigint NOT NULL REFERENCES accounts, email text, role text);
CREATE TABLE projects  (id bigint PRIMARY KEY, account_id bigint NOT NULL REFERENCES accounts, name text);
CREATE TABLE tasks     (id bigint PRIMARY KEY, project_id bigint NOT NULL REFERENCES projects, title text);
CREATE TABLE comments  (id bigint PRIMARY KEY, task_id bigint NOT NULL REFERENCES tasks, body text);
CREATE TABLE drafts    (id bigint PRIMARY KEY, user_id bigint NOT NULL REFERENCES users, body text);
CREATE TABLE countries (code text PRIMARY KEY);
CREATE INDEX ON projects (account_id);
CREATE INDEX ON tasks (project_id);
CREATE INDEX ON comments (task_id);
CREATE INDEX ON drafts (user_id);
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app;

INSERT INTO accounts VALUES (1, 'initech'), (2, 'hooli');
INSERT INTO users    VALUES (11, 1, 'owner@initech.example', 'owner'), (12, 1, 'auditor@initech.example', 'auditor'),
                            (21, 2, 'owner@hooli.example', 'owner');
INSERT INTO projects VALUES (1, 1, 'Payments'), (2, 2, 'Research');
INSERT INTO tasks    VALUES (1, 1, 'Refunds'), (2, 2, 'Secret plan');
INSERT INTO comments VALUES (1, 1, 'Due on Friday'), (2, 2, 'Tell nobody');
INSERT INTO drafts   VALUES (1, 11, 'Salaries'), (2, 12, 'Audit notes'), (3, 21, 'Takeover bid');
