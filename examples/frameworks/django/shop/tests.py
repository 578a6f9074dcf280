import json
from typing import Any
from unittest import mock

from django.db import ProgrammingError, transaction
from django.test import TransactionTestCase

from shop.defakto import Identity, act_as, select
from shop.jobs import archive
from shop.models import Project, Task
from shop.testing import SHARED, execute

ACME = "owner@acme.example", "1"
GLOBEX = "owner@globex.example", "2"
AUDITOR = "auditor@acme.example", "1"
LEAD = "lead@acme.example", "1"


def names() -> list[str]:
    return list(Project.objects.order_by("name").values_list("name", flat=True))


def names_for(who: Identity) -> list[str]:
    with act_as(*who):
        return names()


def denial(verb: str, where: str = "") -> tuple[int, str]:
    return 403, json.dumps({"error": f'permission denied for action "data.{verb}"{where}'})


class ProjectsTest(TransactionTestCase):
    """With real commits, since a test's own transaction would hide a missing one."""

    def setUp(self) -> None:
        execute((SHARED / "test/rows.sql").read_text())
        Task.objects.create(project_id=101, title="Refunds")
        self.assertIsNone(select("* FROM defakto.doctor()"))
        # A superuser sees every row.
        execute("SET ROLE app")
        self.addCleanup(execute, "RESET ROLE")

    def ask(self, method: str, who: Identity, path: str = "", **data: str) -> tuple[int, str]:
        send: Any = getattr(self.client, method)
        response = send(f"/projects{path}", data, REMOTE_USER=who[0], HTTP_X_ACCOUNT=who[1])
        return response.status_code, response.getvalue().decode()

    def test_each_stream_has_its_own_tenant(self) -> None:
        self.assertEqual(self.ask("get", AUDITOR), (200, "Billing\nPayments\n"))
        self.assertEqual(self.ask("get", GLOBEX), (200, "Research\n"))
        self.assertEqual(self.ask("get", ("owner@acme.example", "2")), (200, ""))
        self.assertRaisesRegex(ProgrammingError, "no identity", names)

    def test_an_abandoned_stream_leaves_no_identity(self) -> None:
        response = self.client.get("/projects", REMOTE_USER=ACME[0])
        self.assertEqual(next(response.streaming_content), b"Billing\n")
        with mock.patch("django.db.connection.close"):
            response.close()
        self.assertRaisesRegex(ProgrammingError, "no identity", names)

    def test_a_new_row_gets_its_account(self) -> None:
        self.assertEqual(self.ask("post", GLOBEX, name="New"), (201, '{"account_id": 2}'))
        self.assertEqual(self.ask("post", AUDITOR, name="New"), denial("create"))

    def test_a_forbidden_save_or_delete_names_its_own_action(self) -> None:
        for who, where in (AUDITOR, ""), (LEAD, ' in realm "acme/billing"'):
            self.assertEqual(self.ask("post", who, "/102", name="Mine"), denial("update", where))
            self.assertEqual(self.ask("delete", who, "/102"), denial("delete", where))
        self.assertEqual(names_for(ACME), ["Billing", "Payments"])

    def test_what_is_allowed_is_done(self) -> None:
        self.assertEqual(self.ask("post", LEAD, "/101", name="Mine"), (204, ""))
        self.assertEqual(names_for(ACME), ["Billing", "Mine"])
        self.assertEqual(self.ask("delete", LEAD, "/101"), (204, ""))
        self.assertEqual(names_for(ACME), ["Billing"])

    def test_another_tenants_row_is_not_found(self) -> None:
        self.assertEqual(self.ask("delete", ACME, "/201")[0], 404)

    def test_a_view_that_fails_changes_nothing(self) -> None:
        with mock.patch("shop.views.JsonResponse", side_effect=ValueError):
            self.assertRaises(ValueError, self.ask, "post", GLOBEX, name="New")
        self.assertEqual(names_for(GLOBEX), ["Research"])

    def test_a_job_acts_for_whom_it_was_queued(self) -> None:
        archive(*GLOBEX)
        self.assertRaisesRegex(ProgrammingError, "data.update", archive, *LEAD)
        self.assertEqual(names_for(GLOBEX), ["Old Research"])
        self.assertEqual(names_for(ACME), ["Billing", "Payments"])

    def test_an_inner_identity_ends_with_its_block(self) -> None:
        with act_as(*ACME):
            self.assertEqual([names_for(GLOBEX), names()], [["Research"], ["Billing", "Payments"]])
            self.assertRaises(ProgrammingError, archive, *AUDITOR)
            self.assertEqual(select("defakto_principal()"), (ACME[0],))
        with transaction.atomic():
            names_for(ACME)
            self.assertRaisesRegex(ProgrammingError, "no identity", names)
