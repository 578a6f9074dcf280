-- Who acts in the differential test, and what each may do. The product is given these facts, and the
-- twins are filtered by them without asking it.
--
-- Organizations have the keys 1 to 3, and each has realms with the keys 1 to 12. Users' names are numbers.

CREATE TABLE t.people (name text, org integer, throughout text, in_realms jsonb, who text, weight integer DEFAULT 1);
INSERT INTO t.people VALUES
    ('1', 1, 'read create update delete', '{}'),
    ('1', 2, 'read', '{}'),
    ('2', 1, 'read', '{}'),
    ('2', 2, 'read create update delete', '{}'),
    ('3', 1, 'read', '{"1": "create update delete"}'),
    ('4', 1, '', '{"1": "read create update delete"}'),
    ('4', 2, '', '{"2": "read create update delete"}'),
    ('5', 1, '', (SELECT jsonb_object_agg(n, 'read create update delete') FROM generate_series(3, 12) n)),
    ('6', 1, '', '{"1": "read delete", "2": "read update", "3": "read create update", "4": "update delete"}'),
    ('7', 1, 'create update delete', '{"2": "read"}'),
    ('8', 1, 'create read_own update_own', '{"1": "read delete_own"}'),
    ('9', 1, '', '{}');
-- Those who can write are picked more often.
UPDATE t.people SET who = format('%s in key:%s', name, org), weight = CASE WHEN concat(throughout, in_realms) ~ 'update' THEN 3 ELSE 1 END;

CREATE FUNCTION t.realm_id(org integer, realm integer) RETURNS uuid LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN lpad((org * 100 + realm)::text, 32, '0')::uuid;

DO $$
DECLARE
    person t.people;
    realm  record;
BEGIN
    PERFORM defakto.define_action('doc.' || verb, 'owner', realm_admin => true)
    FROM unnest('{read, create, update, delete, read_own, update_own, delete_own}'::text[]) verb;
    PERFORM defakto.adopt_organization('org' || n, 'founder@corp.example', n::text) FROM generate_series(1, 3) n;
    -- Organization 9 does not exist.
    EXECUTE format('CREATE FUNCTION t.org_id(org integer) RETURNS uuid LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (%L::uuid[])[org]',
                   ARRAY(SELECT coalesce(t.org('org' || n), t.id('org' || n)) FROM generate_series(1, 9) n));
    INSERT INTO defakto.trust_domains (id, organization_id, name)
    SELECT t.id('domain' || n), t.org_id(n), 'td.example' FROM generate_series(1, 3) n;
    INSERT INTO defakto.realms (id, trust_domain_id, name, key)
    SELECT t.realm_id(n, r), t.id('domain' || n), 'r' || r, r FROM generate_series(1, 3) n, generate_series(1, 12) r;

    FOR person IN TABLE t.people LOOP
        PERFORM defakto.create_role('u' || person.name, ARRAY(SELECT 'doc.' || string_to_table(person.throughout, ' ')),
                                    organization => 'org' || person.org);
        PERFORM defakto.add_user(person.name, 'u' || person.name, 'org' || person.org);
        FOR realm IN SELECT key, value, format('u%s_r%s', person.name, key) AS role FROM jsonb_each_text(person.in_realms) LOOP
            PERFORM defakto.create_role(realm.role, ARRAY(SELECT 'doc.' || string_to_table(realm.value, ' ')), 'realm',
                                        organization => 'org' || person.org);
            PERFORM defakto.assign_realm_role(person.name, 'r' || realm.key, realm.role, organization => 'org' || person.org);
        END LOOP;
    END LOOP;
    PERFORM defakto.assign_realm_role('9', 'r1', 'realm_admin', clock_timestamp() + '1 ms', 'org1'), pg_sleep(0.002);
END
$$;
-- A user who names an organization that they are no member of, and no identity at all.
INSERT INTO t.people (name, who) VALUES ('3', '3 in key:2'), (NULL, 'nobody');

-- Each right twice: as a column of keys spells its place, and as one of ids does. "*" is any realm or none.
CREATE TABLE t.rights AS
SELECT who, verb, spelling.*
FROM t.people,
     LATERAL (SELECT NULL::integer, string_to_table(throughout, ' ')
              UNION ALL SELECT key::integer, string_to_table(value, ' ') FROM jsonb_each_text(in_realms)
              UNION ALL SELECT generate_series(1, 12), 'name' WHERE org IS NOT NULL) r (realm, verb),
     LATERAL (VALUES (org::text, coalesce(realm::text, '*')),
                     (t.org_id(org)::text, coalesce(t.realm_id(org, realm)::text, '*'))) spelling (org, realm);
CREATE INDEX ON t.rights (who, verb, org);
ANALYZE t.rights;

CREATE FUNCTION t.acting() RETURNS t.people LANGUAGE sql STABLE
RETURN (SELECT p FROM t.people p WHERE who = current_setting('t.who'));

-- The rule. For the row that an update leaves, "rewrite" is "update" and "move" is "create". A row that
-- is written must name one of its organization's realms, or none.
CREATE FUNCTION t.may(verb text, org anyelement, realm anycompatible) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM t.rights r WHERE r.who = current_setting('t.who') AND r.org = may.org::text
                   AND r.verb = replace(replace(may.verb, 'rewrite', 'update'), 'move', 'create')
                   AND r.realm IN ('*', may.realm::text))
       AND (verb !~ '^(create|rewrite|move)' OR realm IS NULL OR t.may('name', org, realm));
END
$$;

-- Whether the verb is held anywhere that a table with or without realms has rows.
CREATE FUNCTION t.holds(verb text, realms boolean DEFAULT true) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM t.rights r WHERE r.who = current_setting('t.who') AND r.verb = holds.verb AND (realms OR r.realm = '*'));
