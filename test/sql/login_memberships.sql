-- doctor finds each way in which a login can be more than its principal. From 16 on, a membership has options.
\i test/fixture.sql
CREATE ROLE regress_analyst;
CREATE ROLE regress_between;
SELECT FROM defakto.grant_login('regress_analyst', 'auditor@acme.example');
CREATE PROCEDURE t.finds(damage text, wanted text, since integer DEFAULT 15, until integer DEFAULT 99)
LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('server_version_num')::integer / 10000 BETWEEN since AND until THEN
        EXECUTE damage;
        CALL t.is('superuser', $q$SELECT fix FROM defakto.doctor() WHERE object = 'regress_analyst'$q$, wanted);
        RAISE SQLSTATE 'ZZ000';
    END IF;
EXCEPTION WHEN SQLSTATE 'ZZ000' THEN
END
$$;
\set direct 'Take away its membership of regress_gateway.'
\set between 'Take away its membership of regress_between.'

CALL t.finds('GRANT regress_between TO regress_analyst', '');
CALL t.finds('GRANT regress_gateway TO regress_between; GRANT regress_between TO regress_analyst', :'between');
CALL t.finds('ALTER ROLE regress_between BYPASSRLS; GRANT regress_between TO regress_analyst', :'between');
CALL t.finds($$SELECT defakto.grant_login('regress_between', 'owner@acme.example'); GRANT regress_between TO regress_analyst$$, :'between');
CALL t.finds($$SELECT defakto.grant_login('regress_between', 'auditor@acme.example'); GRANT regress_between TO regress_analyst$$, '');
CALL t.finds('ALTER ROLE regress_analyst CREATEROLE', 'ALTER ROLE regress_analyst NOCREATEROLE;', until => 15);

CALL t.finds('GRANT regress_gateway TO regress_analyst WITH INHERIT TRUE, SET FALSE', :'direct', since => 16);
CALL t.finds('GRANT regress_gateway TO regress_analyst WITH INHERIT FALSE, SET FALSE, ADMIN TRUE', :'direct', since => 16);
CALL t.finds('GRANT regress_gateway TO regress_between WITH INHERIT TRUE, SET FALSE;
              GRANT regress_between TO regress_analyst WITH INHERIT FALSE, SET TRUE', :'between', since => 16);
CALL t.finds('GRANT regress_gateway TO regress_analyst WITH INHERIT FALSE, SET FALSE', '', since => 16);

-- revoke_access refuses just where the login would inherit from a gateway.
CALL t.finds($q$GRANT regress_gateway TO regress_analyst WITH INHERIT TRUE, SET FALSE;
                CALL t.is('superuser', $$SELECT defakto.revoke_access('regress_analyst')$$, '55000')$q$, :'direct', since => 16);
CALL t.finds($q$ALTER ROLE regress_analyst NOINHERIT; GRANT regress_gateway TO regress_analyst;
                SELECT defakto.revoke_access('regress_analyst');
                CALL t.is('role regress_analyst', $$SELECT defakto_can('owner@acme.example', 'user.read')$$, '42501')$q$, '');
\i test/teardown.sql
