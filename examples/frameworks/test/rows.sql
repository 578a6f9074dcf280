-- The lead of members.json may change Payments, and only read Billing.

INSERT INTO accounts (id, name) VALUES (1, 'Acme'), (2, 'Globex');
INSERT INTO projects (id, account_id, team_id, name)
VALUES (101, 1, 7, 'Payments'), (102, 1, 8, 'Billing'), (201, 2, NULL, 'Research');
