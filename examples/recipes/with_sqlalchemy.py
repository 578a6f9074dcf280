"""SQLAlchemy on psycopg2: creates a cluster as a principal, and lists the clusters that it sees.

Usage: with_sqlalchemy.py CLUSTER REALM PRINCIPAL [ORGANIZATION]
PGHOST, PGUSER and the like name the database and a gateway role.
"""

import sys

from sqlalchemy import Column, FetchedValue, Text, create_engine, event, func, select
from sqlalchemy.dialects.postgresql import UUID
from sqlalchemy.engine import Connection, Engine
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session, SessionTransaction, declarative_base

Base = declarative_base()


class Cluster(Base):
    __tablename__ = "clusters"
    __table_args__ = {"schema": "defakto"}

    # FetchedValue marks the columns that the database fills in.
    id = Column(UUID, primary_key=True, server_default=FetchedValue())
    organization_id = Column(UUID, server_default=FetchedValue())
    trust_domain_id = Column(UUID, server_default=FetchedValue())
    realm_id = Column(UUID)
    name = Column(Text, nullable=False)
    description = Column(Text)
    platform = Column(Text, server_default=FetchedValue())


def session_as(engine: Engine, principal: str, organization: str | None = None) -> Session:
    """A session whose every transaction, also after a commit or rollback, is the principal's."""
    session = Session(engine)

    @event.listens_for(session, "after_begin")
    def act_as(_session: Session, _transaction: SessionTransaction, conn: Connection) -> None:
        conn.execute(select(func.defakto.act_as(principal, organization)))

    return session


def main(cluster: str, realm: str, principal: str, organization: str | None = None) -> None:
    engine = create_engine("postgresql+psycopg2://", future=True)
    try:
        with session_as(engine, principal, organization) as session:
            session.add(Cluster(name=cluster, realm_id=func.defakto.realm_id(realm)))
            session.commit()
            for row in session.scalars(select(Cluster).order_by(Cluster.name)):
                print(row.name)
    except DBAPIError as error:
        why = error.orig.diag
        if why.sqlstate != "42501":
            raise
        sys.exit("\n".join(filter(None, (why.message_primary, why.message_detail))))


if __name__ == "__main__":
    main(*sys.argv[1:])
