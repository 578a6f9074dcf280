-- Key sets: prepared <-> active, and prepared -> tainted -> removed.
\i test/fixture.sql
\i test/with_records.sql
-- Every step from every state.
CALL t.is('superuser', $$
    SELECT format('%s %s:%s', step, state, t.run('manager@acme.example',
        format('SELECT %L FROM defakto.%s_key_set(%L)', 'ok', step, t.id('east/' || state)), keep => false))
    FROM unnest('{activate, taint, remove}'::text[]) step, unnest('{prepared, active, tainted}'::text[]) state ORDER BY 1$$,
    'activate active:55000,activate prepared:ok,activate tainted:55000,remove active:55000,remove prepared:55000,'
    'remove tainted:ok,taint active:55000,taint prepared:ok,taint tainted:55000');
CALL t.is('system', $$SELECT defakto.taint_key_set(t.id('east/active'))$$,
    '55000 | cannot taint a key set that is active | It must be prepared.'
    ' | The order is: prepare a set, activate it, taint the one before, remove that.');

-- A rotation, as the status shows it.
\set status 'SELECT concat_ws('' '', active_key_set_id = t.id(''east/prepared''), prepared, tainted) FROM defakto.signing_authority_status WHERE deployment_id = t.id(''east'')'
CALL t.is('auditor@acme.example', :'status', 'f 1 1');
CALL t.does('manager@acme.example', $$SELECT defakto.activate_key_set(t.id('east/prepared'))$$, '');
CALL t.is('auditor@acme.example', $$SELECT state FROM defakto.key_sets WHERE id = t.id('east/active')$$, 'prepared');
CALL t.is('auditor@acme.example', :'status', 't 1 1');
CALL t.does('manager@acme.example', $$SELECT 'ok' FROM defakto.taint_key_set(t.id('east/active'))$$, 'ok');
CALL t.is('auditor@acme.example', :'status', 't 0 2');
CALL t.does('manager@acme.example', $$SELECT 'ok' FROM defakto.remove_key_set(t.id('east/active'))$$, 'ok');
CALL t.is('auditor@acme.example', :'status', 't 0 1');
CALL t.is('manager@acme.example', $$SELECT defakto.remove_key_set(t.id('east/active'))$$, '42501');

-- Another deployment's first set leaves this one's alone.
CALL t.does('manager@acme.example', $$SELECT defakto.activate_key_set(defakto.prepare_key_set(t.id('west'), '48 hours'))$$, '');
CALL t.is('auditor@acme.example', $$
    SELECT state || ' ' || (expires_at - issued_at = '48 hours') FROM defakto.key_sets WHERE deployment_id = t.id('west')$$, 'active true');
CALL t.is('auditor@acme.example', :'status', 't 0 1');

-- An expired set does not take the active one's place.
INSERT INTO defakto.key_sets (id, organization_id, trust_domain_id, deployment_id, issued_at, expires_at)
VALUES (t.id('expired'), t.org('acme'), t.id('acme.example'), t.id('east'), '2000-01-01', '2000-04-01');
CALL t.does('manager@acme.example', $$SELECT defakto.activate_key_set(t.id('expired'))$$, '55000');
CALL t.is('auditor@acme.example', :'status', 't 1 1');

-- Bad input.
CALL t.is('manager@acme.example', $$SELECT defakto.prepare_key_set(t.id('east'), '0')$$, '22023');
CALL t.is('manager@acme.example', $$SELECT defakto.prepare_key_set(t.id('east'), NULL)$$, '22023');
CALL t.is('manager@acme.example', $$SELECT defakto.prepare_key_set(t.id('east'), '31 years')$$, '22023');
CALL t.is('manager@acme.example', $$SELECT defakto.prepare_key_set(NULL)$$, '22023');
CALL t.is('manager@acme.example', $$SELECT defakto.prepare_key_set(t.id('missing'))$$, '42501');
CALL t.is('manager@acme.example', $$SELECT defakto.activate_key_set(NULL)$$, '22023');
CALL t.is('manager@acme.example', $$SELECT defakto.activate_key_set(t.id('expired'), 'globex')$$, '42501');

-- Whoever is refused learns nothing of the state.
CALL t.is('operator@acme.example', $$SELECT defakto.activate_key_set(t.id('east/tainted'))$$, '42501');
CALL t.is('owner@globex.example', $$SELECT defakto.activate_key_set(t.id('east/tainted'))$$, '42501');

-- Plain DML gets round none of this, and not even a superuser makes two sets active.
CALL t.same(t.changeable('owner@acme.example', 'defakto.key_sets', t.id('east/prepared')), '');
CALL t.same(t.changeable('system', 'defakto.key_sets', t.id('east/prepared')), '');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.key_sets$$, '42501');
CALL t.is('system', $$DELETE FROM defakto.key_sets$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO defakto.key_sets SELECT * FROM defakto.key_sets$$, '42501');
CALL t.is('superuser', $$UPDATE defakto.key_sets SET state = 'active' WHERE id = t.id('expired')$$, '23505');
\i test/teardown.sql
