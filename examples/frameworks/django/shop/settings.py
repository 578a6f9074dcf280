"""The server and the role come from PGHOST and PGUSER."""

SECRET_KEY = "nothing here is signed"
INSTALLED_APPS = ["shop"]
ROOT_URLCONF = "shop.views"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MIDDLEWARE = ["shop.defakto.ActAsMiddleware"]
TEST_RUNNER = "shop.testing.Runner"

DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": "shop",
        # A view's exception becomes a response before it reaches act_as, which would commit.
        "ATOMIC_REQUESTS": True,
        "OPTIONS": {"options": "-c defakto.strict_writes=on -c defakto.require_identity=on"},
        # The test database is made straight from the models.
        "TEST": {"MIGRATE": False},
    }
}
