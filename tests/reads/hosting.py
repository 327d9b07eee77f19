"""Pyramid applications that use the gateway as an add-on, with a session of their own."""

import contextlib

import sqlalchemy as sa
import webtest
import zope.sqlalchemy
from pyramid.config import Configurator
from sqlalchemy.orm import Session

import gateway
from tests.reads.models import Base


@contextlib.contextmanager
def host(url, configure, prepare_session=None, wire=None):
    engine = sa.create_engine(url)

    def dbsession(request):
        session = Session(engine)
        zope.sqlalchemy.register(session, transaction_manager=request.tm)
        if prepare_session:
            prepare_session(session)
        return session

    with Configurator(settings={"tm.manager_hook": "pyramid_tm.explicit_manager"}) as config:
        config.include("pyramid_tm")
        config.add_request_method(dbsession, reify=True)
        config.include(wire or gateway.includeme_factory(base_class=Base))
        configure(config)
    try:
        yield webtest.TestApp(config.make_wsgi_app())
    finally:
        engine.dispose()


def catchall_host(url, targets, factory=None, view=gateway.CatchallView, prepare_session=None):
    def configure(config):
        config.add_route("all", "{catchall:.*}", factory=factory)
        config.add_view(view, route_name="all", attr="process", renderer="json", catchall=targets)

    return host(url, configure, prepare_session)
