-- grouped@ is in 200 groups, each with an organization role and one realm of the large organization.
-- direct@ has the same grants itself. In organization "staff", group "of N" has N members.

SELECT defakto.add_user(name || '@corp.example', 'confined', 'org-0') FROM unnest('{grouped, direct}'::text[]) name;
SELECT defakto.create_group(name, 'confined', organization => 'org-0'),
       defakto.assign_group_realm_role(name, 'realm-' || 2 * n % :realms, organization => 'org-0'),
       defakto.add_to_group('grouped@corp.example', name, 'org-0')
FROM generate_series(0, 199) n, concat('engineering-team-', n) name;
SELECT defakto.assign_realm_role('direct@corp.example', 'realm-' || r, organization => 'org-0')
FROM generate_series(0, least(:realms, 400) - 1, 2) r;

SELECT defakto.create_organization('staff', 'owner@staff.example');
SET defakto.organization = staff;
SELECT defakto.add_user(n || '@staff.example', 'auditor') FROM generate_series(1, 10010) n;
SELECT defakto.create_group('of 10'), defakto.create_group('of 10000');
SELECT defakto.add_to_group(n || '@staff.example', CASE WHEN n <= 10 THEN 'of 10' ELSE 'of 10000' END)
FROM generate_series(1, 10010) n;
RESET defakto.organization;
