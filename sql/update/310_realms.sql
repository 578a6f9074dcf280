ALTER TABLE defakto.realms
    ADD COLUMN key text COLLATE "C",
    ADD CONSTRAINT realms_key_check CHECK (defakto._is_key_of(key, id)),
    ADD CONSTRAINT realms_key_key UNIQUE (organization_id, key);
