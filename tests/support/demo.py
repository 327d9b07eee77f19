"""The demo of development.ini in this process, with its files in a folder of the test's."""

import contextlib
import shutil
from pathlib import Path

from gateway.demo import UPSTREAM_URL, fill_mirror
from gateway.demo.upstream import SampleUpstream
from gateway.settings.ini import Ini
from tests.support.apps import make_app
from tests.support.needs import ROOT


def copy_ini(folder):
    return Path(shutil.copy(ROOT / "development.ini", folder))


@contextlib.contextmanager
def demo_app(folder):
    """A WebTest app whose mirror is filled. An empty folder gives the sample data afresh."""
    settings = Ini(copy_ini(folder)).app_settings()
    del settings["use"]
    with contextlib.closing(SampleUpstream(settings["demo.store"])) as upstream:
        settings[UPSTREAM_URL] = upstream.url
        with make_app(settings["sqlalchemy.url"], settings=settings) as app:
            fill_mirror(app.app)
            yield app
