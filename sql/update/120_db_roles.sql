ALTER TABLE defakto.db_roles ADD lapsed boolean NOT NULL DEFAULT false;
