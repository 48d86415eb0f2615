"""A Django app below /wiki that believes Remote-User, and says whom it takes the visitor for."""

import os
from wsgiref.simple_server import make_server

import django
from django.conf import settings

host, port = os.environ["ADDRESS"].split(":")
settings.configure(
    SECRET_KEY="only for this test",
    ALLOWED_HOSTS=[host],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["DATABASE"]}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        __name__ + ".HeaderMiddleware",
    ],
    AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.RemoteUserBackend"],
)
django.setup()

from django.contrib.auth.middleware import RemoteUserMiddleware
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path


class HeaderMiddleware(RemoteUserMiddleware):
    header = "HTTP_REMOTE_USER"


def whoami(request):
    return HttpResponse(f"{request.user} in [{request.headers.get('Remote-Groups', '')}] with {sorted(request.COOKIES)}")


urlpatterns = [path("wiki/", whoami)]
call_command("migrate", verbosity=0)
make_server(host, int(port), get_wsgi_application()).serve_forever()
