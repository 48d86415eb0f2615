"""django-oauth-toolkit under /o, with one user who is always logged in."""

import os
from wsgiref.simple_server import make_server

import django
from django.conf import settings

host, port = os.environ["ADDRESS"].split(":")
settings.configure(
    SECRET_KEY="only for this test",
    ALLOWED_HOSTS=[host],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    DEBUG_PROPAGATE_EXCEPTIONS=True,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["DATABASE"]}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "oauth2_provider"],
    MIDDLEWARE=[__name__ + ".logged_in"],
    OAUTH2_PROVIDER={
        "OIDC_ENABLED": True,
        "OIDC_RSA_PRIVATE_KEY": os.environ["KEY"],
        "OIDC_RSA_PRIVATE_KEYS_INACTIVE": [os.environ["OLD_KEY"]] if "OLD_KEY" in os.environ else [],
        "SCOPES": {"openid": "OpenID Connect"},
        "PKCE_REQUIRED": True,
        "ACCESS_TOKEN_EXPIRE_SECONDS": 3,
    },
)
django.setup()

from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import include, path
from django.utils import timezone
from oauth2_provider.models import Application

urlpatterns = [path("o/", include("oauth2_provider.urls", namespace="oauth2_provider"))]
call_command("migrate", verbosity=0)
user, _ = User.objects.get_or_create(username="user", defaults={"last_login": timezone.now()})
for algorithm in ["RS256", "HS256"]:
    Application.objects.get_or_create(
        client_id=algorithm,
        client_secret=os.environ["SECRET"],
        client_type="confidential",
        authorization_grant_type="authorization-code",
        algorithm=algorithm,
        skip_authorization=True,
        redirect_uris=f"{os.environ['SITE']}/auth/callback/{algorithm.lower()}",
    )


def logged_in(get_response):
    def middleware(request):
        request.user = user
        return get_response(request)

    return middleware


make_server(host, int(port), get_wsgi_application()).serve_forever()
