"""The gateway as a WSGI application, for servers that do not read an ini file."""

import os

import gateway

app = gateway.main({}, **{"sqlalchemy.url": os.environ["DATABASE_URL"], "gateway.auth": "none"})
