"""py-liant's catch-all view over Chinook, with a pooled session joined to pyramid_tm."""

import logging
import os

import zope.sqlalchemy
from py_liant.pyramid import CatchallView, includeme_factory
from pyramid.config import Configurator
from sqlalchemy import create_engine, event
from sqlalchemy.orm import sessionmaker
from sqlalchemy.pool import QueuePool

from benchmarks.peers.chinook import Artist, Base, Invoice, Track

logging.getLogger("waitress.queue").disabled = True
URL = os.environ["DATABASE_URL"]
if URL.startswith("sqlite"):
    options = {"check_same_thread": False, "timeout": 30}
    engine = create_engine(URL, poolclass=QueuePool, connect_args=options)
    event.listen(engine, "connect", lambda driver, _: driver.execute("PRAGMA foreign_keys=ON"))
else:
    engine = create_engine(URL.replace("+psycopg", "+psycopg2"))
new_session = sessionmaker(engine)


def dbsession(request):
    session = new_session()
    zope.sqlalchemy.register(session, transaction_manager=request.tm)
    return session


with Configurator(settings={"tm.manager_hook": "pyramid_tm.explicit_manager"}) as config:
    config.include("pyramid_tm")
    config.include(includeme_factory(base_class=Base))
    config.add_request_method(dbsession, reify=True)
    config.add_route("everything", "{catchall:.*}")
    config.add_view(
        CatchallView,
        attr="process",
        route_name="everything",
        renderer="json",
        catchall={"Artist": Artist, "Invoice": Invoice, "Track": Track},
    )
app = config.make_wsgi_app()
