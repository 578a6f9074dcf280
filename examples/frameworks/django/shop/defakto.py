"""All that a Django application needs for defakto_rbac."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connection, transaction
from django.http import HttpRequest, HttpResponse, JsonResponse

Identity = tuple[str | None, str | None]


def select(expressions: str, *parameters: str | None) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {expressions}", parameters)
        return cursor.fetchone()


@contextmanager
def act_as(principal: str | None, account_id: str | None) -> Iterator[None]:
    """Runs the block in one transaction as the principal. Calls may nest."""
    outer = connection.in_atomic_block and select(
        "current_setting('defakto.principal', true), current_setting('defakto.organization', true)"
    )
    with transaction.atomic():
        select("defakto.act_as(%s, %s)", principal, account_id and f"key:{account_id}")
        yield
        # An identity outlives a savepoint, unless that is rolled back.
        if outer and not transaction.get_rollback():
            select("defakto.act_as(%s, %s)", *outer)


def acting_account() -> int | None:
    """A field's default. Django sends NULL for a field with none, whatever the column's is."""
    account_id: int | None = select("defakto_organization_key()::bigint")[0]
    return account_id


def identify(request: HttpRequest) -> Identity:
    """Stands for your authentication. A server in front sets REMOTE_USER, and no header can."""
    return request.META.get("REMOTE_USER"), request.headers.get("X-Account")


def stream_as(who: Identity, content: Iterable[bytes]) -> Iterator[bytes]:
    with act_as(*who):
        yield from content


class ActAsMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        who = identify(request)
        with act_as(*who):
            response = self.get_response(request)
        # A stream is read after the transaction has ended, so it needs its own.
        if response.streaming:
            response.streaming_content = stream_as(who, response.streaming_content)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        cause: Any = error.__cause__
        if getattr(cause, "pgcode", None) == "42501":
            return JsonResponse({"error": cause.diag.message_primary}, status=403)
        return None
