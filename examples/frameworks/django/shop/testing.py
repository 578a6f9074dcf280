"""Builds the test database. The tests connect as a superuser."""

from pathlib import Path
from typing import Any

from django.db import connection
from django.test.runner import DiscoverRunner

from shop.defakto import select

SHARED = Path(__file__).parents[2]


def execute(sql: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute(sql)


class Runner(DiscoverRunner):
    def setup_databases(self, **options: Any) -> Any:
        databases = super().setup_databases(**options)
        execute((SHARED / "database.sql").read_text())
        for document in "access.json", "test/members.json":
            select("count(*) FROM defakto.apply(%s)", (SHARED / document).read_text())
        return databases
