ALTER TABLE defakto.db_roles ADD lapsed boolean NOT NULL DEFAULT false;
ALTER TABLE defakto.db_roles DROP CONSTRAINT db_roles_kind_check,
    ADD CONSTRAINT db_roles_kind_check CHECK (kind IN ('gateway', 'token_gateway', 'login', 'system'));
