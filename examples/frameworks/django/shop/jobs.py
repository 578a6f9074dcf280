from shop.defakto import act_as
from shop.models import Project


def archive(principal: str, account_id: str) -> None:
    """A job for any queue. Its arguments say who it is for."""
    with act_as(principal, account_id):
        for project in Project.objects.order_by("id"):
            project.name = f"Old {project.name}"
            project.save()
