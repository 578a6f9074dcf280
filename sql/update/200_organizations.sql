ALTER TABLE defakto.organizations
    ADD COLUMN key text COLLATE "C",
    ADD CONSTRAINT organizations_key_check CHECK (defakto._is_key_of(key, id)),
    ADD CONSTRAINT organizations_key_key UNIQUE (key);
