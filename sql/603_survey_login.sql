-- The tables that login reads before there is an identity. Protected, they would lock everyone out.
--
-- Many tables name both a tenant and a user, and one that is taken for the memberships stays open. So
-- it takes a name that says so, or a role for each pair. Only if there is no such table will a bare
-- pair or a unique one do.

CREATE FUNCTION defakto._survey_login(
    tables defakto._survey_table[], columns defakto._survey_column[], links defakto._survey_link[],
    tenants regclass, users regclass)
RETURNS TABLE (relation regclass, reason text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH own_words (pattern) AS (
        SELECT string_agg(noun, '|' ORDER BY length(noun) DESC)
        FROM (SELECT unnest(defakto._nouns(words)) FROM unnest(tables) WHERE relation IN (tenants, users)) n (noun)
        WHERE noun ~ '^[a-z0-9]+$'),
    described AS MATERIALIZED (
        SELECT t.relation, t.words, c.names, c.column_words, l.tenant_columns, l.user_columns
        FROM unnest(tables) t
        JOIN (SELECT relation, array_agg(name ORDER BY number) AS names,
                     array_agg(words ORDER BY number) AS column_words
              FROM unnest(columns) GROUP BY relation) c USING (relation)
        LEFT JOIN (SELECT relation, array_agg(l.columns[1]) FILTER (WHERE belongs = 'direct') AS tenant_columns,
                          array_agg(l.columns[1]) FILTER (WHERE belongs = 'personal') AS user_columns
                   FROM unnest(links) l GROUP BY relation) l USING (relation)
        WHERE t.root = t.relation AND t.relation <> tenants),
    unique_keys AS (
        SELECT i.relation, array_agg(c.name) AS names
        FROM (SELECT indexrelid, indrelid::regclass AS relation, unnest((indkey::int2[])[0:indnkeyatts - 1]) AS number
              FROM pg_index WHERE indisunique) i
        LEFT JOIN unnest(columns) c USING (relation, number) GROUP BY i.relation, i.indexrelid),
    pairs AS (
        SELECT d.relation,
               regexp_replace(replace(d.words, '_', ''), (TABLE own_words), '', 'g')
                   ~ '^(org|tenant)?(on|to)?(member(ship)?|role|user|access)?s?$' AS named,
               EXISTS (SELECT FROM unnest(d.column_words) w WHERE w ~ '(^|_)(roles?|admin|permissions)(_|$)')
                   AS has_role,
               NOT EXISTS (SELECT FROM unnest(d.names, d.column_words) c (name, words)
                           WHERE c.name <> ALL (d.tenant_columns || d.user_columns)
                             AND c.words !~ '^id$|_(at|on)$|(^|_)roles?(_|$)') AS bare,
               bool_or(u.names <@ (d.tenant_columns || d.user_columns) AND u.names && d.user_columns) IS TRUE AS once
        FROM described d LEFT JOIN unique_keys u USING (relation)
        WHERE d.tenant_columns IS NOT NULL AND d.user_columns IS NOT NULL AND d.relation <> users
        GROUP BY d.relation, d.words, d.names, d.column_words, d.tenant_columns, d.user_columns),
    memberships AS (
        SELECT relation, rank() OVER (ORDER BY named OR has_role AND (once OR bare) DESC) AS likeliest
        FROM pairs WHERE named OR once OR bare)
    SELECT d.relation, r.reason
    FROM described d LEFT JOIN memberships m USING (relation),
         LATERAL (SELECT CASE WHEN d.relation = users THEN 'It holds the users'
                              WHEN defakto._holds_credentials(d.words, d.column_words, d.user_columns IS NOT NULL)
                                  THEN 'It seems to hold sessions, tokens or credentials'
                              WHEN m.likeliest = 1 THEN 'It seems to join the users to the tenants' END) r (reason)
    WHERE r.reason IS NOT NULL
$$;
COMMENT ON FUNCTION defakto._survey_login IS 'The users, their memberships, and tables of sessions or tokens.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._survey_login');
