-- Invitations: a code that is shown once, good once, for one address, while its sender could still issue it.
\i test/fixture.sql
\i test/with_records.sql
CREATE TABLE t.codes (email text PRIMARY KEY, code text);
GRANT SELECT ON t.codes TO PUBLIC;
CREATE PROCEDURE t.invite(who text, email text, role text) LANGUAGE sql AS $$
    INSERT INTO t.codes VALUES (email, t.run(who, format('SELECT defakto.invite_user(%L, %L, organization => %L)', email, role, 'acme')))
$$;
CREATE FUNCTION t.code(email text) RETURNS text LANGUAGE sql RETURN (SELECT code FROM t.codes c WHERE c.email = code.email);

-- It lasts 24 hours. The code is random, and stored nowhere.
CALL t.invite('owner@acme.example', ' New@Acme.example ', 'Admin');
CALL t.invite('system', 'second@acme.example', 'auditor');
CALL t.is('owner@acme.example', $$
    SELECT concat_ws(' ', email, role, created_by, expires_at - created_at BETWEEN '23:59' AND '24:01')
    FROM defakto.invitations WHERE email <> 'guest@acme.example' ORDER BY email$$,
    'new@acme.example administrator owner@acme.example t,second@acme.example auditor t');
CALL t.is('superuser', $$SELECT count(DISTINCT code) FROM t.codes WHERE code ~ '^[0-9a-f]{64}$'$$, '2');
CALL t.is('superuser', $$
    SELECT count(*) FROM t.codes, (SELECT i::text FROM defakto.invitations i UNION ALL SELECT c::text FROM defakto._invitation_codes c
        UNION ALL SELECT l::text FROM defakto.audit_log l) stored (words) WHERE strpos(words, code) > 0$$, '0');
CALL t.is('owner@acme.example', $$TABLE defakto._invitation_codes$$, '42501');

-- A wrong code and someone else's are refused in the same words.
\set refused '42501 | permission denied to accept this invitation | '
\set unknown :refused 'The code is unknown, was used, or was not sent to the acting principal.'
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('wrong')$$, :'unknown');
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('')$$, :'unknown');
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation(NULL)$$, :'unknown');
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code', 'globex')$$, :'unknown');
CALL t.is('second@acme.example', $$SELECT defakto.accept_invitation('guest-code')$$, :'unknown');
CALL t.is('owner@acme.example', $$SELECT defakto.accept_invitation('guest-code')$$, :'unknown');
CALL t.is('nobody', $$SELECT defakto.accept_invitation('guest-code')$$, :'unknown');
CALL t.is('system', $$SELECT defakto.accept_invitation('guest-code')$$, :'unknown');

-- Accepted, it makes a member and is gone, even for the same person after their removal.
CALL t.does('NEW@acme.example', $$SELECT defakto.accept_invitation(t.code(' New@Acme.example ')) = t.org('acme')$$, 'true');
CALL t.is('new@acme.example', $$SELECT role FROM defakto.my_organizations$$, 'administrator');
CALL t.is('owner@acme.example', $$SELECT email FROM defakto.invitations ORDER BY 1$$, 'guest@acme.example,second@acme.example');
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('new@acme.example')$$, '');
CALL t.is('new@acme.example', $$SELECT defakto.accept_invitation(t.code(' New@Acme.example '))$$, :'unknown');

-- A member of another organization can accept. A member of this one cannot, nor return by it once removed.
CALL t.invite('owner@acme.example', 'owner@globex.example', 'auditor');
CALL t.is('owner@globex.example', $$SELECT defakto.accept_invitation(t.code('owner@globex.example')) = t.org('acme')$$, 'true');
CALL t.does('system', $$SELECT defakto.add_user('second@acme.example', 'operator', 'acme') IS NOT NULL$$, 'true');
CALL t.is('second@acme.example', $$SELECT defakto.accept_invitation(t.code('second@acme.example'))$$, '23505');
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('second@acme.example')$$, '');
CALL t.is('second@acme.example', $$SELECT defakto.accept_invitation(t.code('second@acme.example'))$$, '42501');

-- Expiry. Renewal counts from now and keeps the code.
UPDATE defakto.invitations SET expires_at = now() - interval '10 days' WHERE email = 'guest@acme.example';
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code')$$, :'refused' || 'It has expired.');
CALL t.is('owner@acme.example', $$SELECT length(defakto.invite_user('guest@acme.example', 'auditor'))$$, '64');
CALL t.does('owner@acme.example', $$
    SELECT defakto.renew_invitation('Guest@acme.example', '2 hours') - now() BETWEEN '119 minutes' AND '121 minutes'$$, 'true');
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code') = t.org('acme')$$, 'true');

-- Nobody offers, or renews an offer of, more than they hold.
CALL t.member('recruiter', '{invitation.create, invitation.renew, cluster.read}');
CALL t.member('viewer', '{cluster.read}');
CALL t.is('recruiter@acme.example', $$SELECT defakto.invite_user('x@acme.example', 'auditor')$$, '42501');
CALL t.is('recruiter@acme.example', $$SELECT defakto.invite_user('x@acme.example', 'owner')$$, '42501');
CALL t.is('recruiter@acme.example', $$SELECT defakto.renew_invitation('guest@acme.example')$$, '42501');
CALL t.invite('recruiter@acme.example', 'x@acme.example', 'viewer');
\set accept 'SELECT defakto.accept_invitation(t.code(''x@acme.example'')) = t.org(''acme'')'
\set void :refused 'Whoever sent it could no longer issue it.'
CALL t.is('x@acme.example', :'accept', 'true');

-- It is void once the role outgrows its sender, or the sender loses the right to invite, or leaves.
BEGIN;
CALL t.does('owner@acme.example', $$SELECT defakto.update_role('viewer', '{cluster.read, cluster.delete}')$$, '');
CALL t.is('x@acme.example', :'accept', :'void');
ROLLBACK;
BEGIN;
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('recruiter@acme.example', 'administrator')$$, '');
CALL t.is('x@acme.example', :'accept', :'void');
ROLLBACK;
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('recruiter@acme.example')$$, '');
CALL t.is('x@acme.example', :'accept', :'void');
CALL t.is('owner@acme.example', $$SELECT defakto.renew_invitation('x@acme.example')$$, '55000');
CALL t.does('owner@acme.example', $$SELECT length(defakto.invite_user('x@acme.example', 'auditor'))$$, '64');
CALL t.is('x@acme.example', :'accept', :'unknown');

-- Bad input.
CALL t.is('owner@acme.example', $$SELECT defakto.invite_user('guest@acme.example', 'auditor')$$,
    '23505 | invitation for "guest@acme.example" already exists');
CALL t.is('owner@acme.example', $$SELECT defakto.invite_user('LEAD@acme.example', 'auditor')$$,
    '23505 | member "lead@acme.example" already exists');
CALL t.is('superuser', $$
    SELECT arguments FROM (VALUES
        ($a$NULL, 'auditor'$a$), ($a$'', 'auditor'$a$), ($a$'no-at-sign', 'auditor'$a$), ($a$'a b@acme.example', 'auditor'$a$),
        ($a$'sa:acme/x@y', 'auditor'$a$), ($a$repeat('a', 400) || '@acme.example', 'auditor'$a$),
        ($a$'y@acme.example', NULL$a$), ($a$'y@acme.example', 'emperor'$a$), ($a$'y@acme.example', 'realm_admin'$a$),
        ($a$'y@acme.example', 'auditor', NULL$a$), ($a$'y@acme.example', 'auditor', '0'$a$),
        ($a$'y@acme.example', 'auditor', '-1 hour'$a$), ($a$'y@acme.example', 'auditor', '100000 years'$a$)) v (arguments)
    WHERE t.run('owner@acme.example', format('SELECT defakto.invite_user(%s)', arguments)) <> '22023'$$, '');
CALL t.is('owner@acme.example', $$SELECT defakto.renew_invitation('guest@acme.example', '-1 hour')$$, '22023');
CALL t.is('owner@acme.example', $$SELECT defakto.renew_invitation('y@acme.example')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.delete_invitation('guest@acme.example')$$, '22023');

-- Plain DML gets round none of this.
CALL t.is('owner@acme.example', $$UPDATE defakto.invitations SET role = 'owner'$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.invitations$$, '42501');
CALL t.is('owner@acme.example', $$
    INSERT INTO defakto.invitations (organization_id, email, role, expires_at)
    VALUES (t.org('acme'), 'y@acme.example', 'owner', 'infinity')$$, '42501');

-- Withdrawn, it is no good.
CALL t.does('owner@acme.example', $$SELECT defakto.delete_invitation('guest@acme.example')$$, '');
CALL t.is('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code')$$, :'unknown');
\i test/teardown.sql
