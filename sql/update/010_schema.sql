-- Every declaration is repeated, and fills these again.
DELETE FROM defakto._privileges;
DELETE FROM defakto._policies;
DELETE FROM defakto._triggers;
