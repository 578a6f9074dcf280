from typing import Any

from django.db import migrations, models


def backfill(apps: Any, _schema_editor: Any) -> None:
    for project in apps.get_model("shop", "Project").objects.all():
        project.task_set.update(account_id=project.account_id)


class Migration(migrations.Migration):
    dependencies = [("shop", "0001_create_tables")]
    operations = [
        migrations.AddField(
            "Task", "account", models.ForeignKey("shop.Account", models.PROTECT, null=True)
        ),
        migrations.RunPython(backfill),
    ]
