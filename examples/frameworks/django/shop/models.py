from django.db import models

from shop.defakto import acting_account


class Account(models.Model):
    name = models.TextField()

    class Meta:
        db_table = "accounts"


class Project(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, default=acting_account, db_index=False)
    team_id = models.BigIntegerField(null=True)
    name = models.TextField()

    class Meta:
        db_table = "projects"
        indexes = [models.Index(fields=["account", "team_id"], name="projects_by_team")]


class Task(models.Model):
    project = models.ForeignKey(Project, models.CASCADE)
    account = models.ForeignKey(Account, models.PROTECT, null=True)
    title = models.TextField()

    class Meta:
        db_table = "tasks"
