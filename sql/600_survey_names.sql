-- What defakto.survey reads into names. Every rule here is a guess, and the note says so where one decides.

CREATE FUNCTION defakto._words(name name) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT lower(translate(regexp_replace(regexp_replace(name::text COLLATE "C",
        '([A-Z])([A-Z][a-z])', '\1_\2', 'g'), '([a-z0-9])([A-Z])', '\1_\2', 'g'), ' -', '__'))
$$;
COMMENT ON FUNCTION defakto._words IS 'A name in snake case: "APIKeyId" is api_key_id.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._words');

-- A wrong singular, such as "statu", does no harm: no column is called after it.
CREATE FUNCTION defakto._nouns(words text) RETURNS text[]
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(DISTINCT left(name, length(name) - length(plural)) || singular)
    FROM replace(regexp_replace(words, '^(tbl|t)_', ''), '_', '') name,
         (VALUES ('', ''), ('s', ''), ('es', ''), ('ies', 'y'), ('ves', 'f'), ('ves', 'fe'), ('ses', 'sis'),
                 ('zzes', 'z'), ('ices', 'ex'), ('ices', 'ix'), ('people', 'person'), ('children', 'child'),
                 ('men', 'man'), ('ia', 'ium'), ('ria', 'rion')) ending (plural, singular)
    WHERE right(name, length(plural)) = plural AND name <> ALL ('{s, es}')
$$;
COMMENT ON FUNCTION defakto._nouns IS 'What one row of a table may be called, without underscores.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._nouns');

CREATE FUNCTION defakto._is_migration_table(words text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT btrim(words, '_') ~ (
        '^((schema|data|prisma|django|drizzle|knex|kysely|sqlx|seaql|diesel_schema|mikro_orm|gorp|pg)_?)?'
        'migrations?(_lock)?$|^(ar_internal_metadata|alembic_version|flyway_schema_history|schema_(version|info)'
        '|databasechangelog(lock)?|goose_db_version|sequelize_meta|typeorm_metadata|ef_migrations_history'
        '|doctrine_migration_versions|atlas_schema_revisions|phinxlog)$')
$$;
COMMENT ON FUNCTION defakto._is_migration_table IS 'Whether a migration tool gives this name to its own table.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._is_migration_table');

-- A table that is taken for one of these stays open, so training_sessions and payment_tokens are not,
-- unless a column bears the name out.
CREATE FUNCTION defakto._holds_credentials(words text, columns text[], names_user boolean) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT words ~ ('(^|(^|_)(user|login|auth|authtoken|oauth2?|django|web|access|refresh|api|bearer|reset'
                    '|verification|confirmation|remember)_?)(session|token)s?$')
        OR words ~ '(^|_)(api_?key|passkey|password_reset|magic_link|(recovery|backup|otp|authorization)_code)s?$'
        OR words ~ '(^|_)(session|token)s?$'
           AND EXISTS (SELECT FROM unnest(columns) c WHERE c ~ '(^|_)(token|secret|digest|hash|hashed|jti)(_|$)')
        OR names_user AND words ~ '^((user|auth|oauth|webauthn)_)?(accounts?|identit(y|ies)|credentials?)$'
           AND EXISTS (SELECT FROM unnest(columns) c WHERE c ~ '(^|_)(provider|token|password|public_key)(_|$)')
$$;
COMMENT ON FUNCTION defakto._holds_credentials IS 'Whether a table looks like one of sessions or tokens.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._holds_credentials');
