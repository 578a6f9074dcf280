-- Once in a cluster, as a superuser.

CREATE ROLE app_owner LOGIN;
CREATE ROLE migrations LOGIN BYPASSRLS IN ROLE app_owner;
CREATE ROLE app LOGIN;
