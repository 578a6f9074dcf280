from django.db import migrations, models

from shop.defakto import acting_account


def key() -> tuple[str, models.Field]:
    return "id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False,
                                     verbose_name="ID")


class Migration(migrations.Migration):
    initial = True
    operations = [
        migrations.CreateModel(
            "Account", [key(), ("name", models.TextField())], {"db_table": "accounts"}
        ),
        migrations.CreateModel(
            "Project",
            [
                key(),
                ("account", models.ForeignKey(
                    "shop.Account", models.PROTECT, default=acting_account, db_index=False
                )),
                ("team_id", models.BigIntegerField(null=True)),
                ("name", models.TextField()),
            ],
            {"db_table": "projects"},
        ),
        migrations.AddIndex(
            "Project", models.Index(fields=["account", "team_id"], name="projects_by_team")
        ),
        migrations.CreateModel(
            "Task",
            [
                key(),
                ("project", models.ForeignKey("shop.Project", models.CASCADE)),
                ("title", models.TextField()),
            ],
            {"db_table": "tasks"},
        ),
    ]
