"""psycopg 3: creates a cluster as a principal, and lists the clusters that it sees.

Usage: with_psycopg.py CLUSTER REALM PRINCIPAL [ORGANIZATION]
PGHOST, PGUSER and the like name the database and a gateway role.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus


@contextmanager
def act_as(
    conn: psycopg.Connection[Any], principal: str, organization: str | None = None
) -> Iterator[None]:
    """Runs the block in one transaction as the principal."""
    # Inside another transaction this would be a savepoint, which the identity outlives.
    if conn.info.transaction_status != TransactionStatus.IDLE:
        raise RuntimeError("act_as needs a connection with no open transaction")
    with conn.transaction():
        conn.execute("SELECT defakto.act_as(%s, %s)", (principal, organization))
        yield


def main(cluster: str, realm: str, principal: str, organization: str | None = None) -> None:
    # PgBouncer before 1.21 cannot follow prepared statements in transaction mode.
    with psycopg.connect(autocommit=True, prepare_threshold=None) as conn:
        try:
            with act_as(conn, principal, organization):
                conn.execute(
                    "INSERT INTO defakto.clusters (name, realm_id)"
                    " VALUES (%s, defakto.realm_id(%s))",
                    (cluster, realm),
                )
                for (name,) in conn.execute("SELECT name FROM defakto.clusters ORDER BY name"):
                    print(name)
        except psycopg.errors.InsufficientPrivilege as denial:
            why = denial.diag
            sys.exit("\n".join(filter(None, (why.message_primary, why.message_detail))))


if __name__ == "__main__":
    main(*sys.argv[1:])
