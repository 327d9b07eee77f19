"""The demo behind `make run`: the gateway over sample models, with a sample upstream beside it."""

import asyncio
from collections.abc import Mapping
from typing import Any

import gateway
from gateway.demo.upstream import SampleUpstream
from gateway.settings.ini import Ini

UPSTREAM_URL = "gateway.upstream.label.url"

_INVITATION = """
The demo is ready. Try:

  {url}/_explorer
  {url}/artist@1:*albums(*tracks)
  {url}/track?album.year_ge=2021&order=seconds+desc
  {url}/playlist@1:*tracks(*album(*reviews))

Artists, albums and tracks mirror the sample upstream, and writes to them arrive there:

  {upstream}/artists
"""


def main(global_config: Mapping[str, Any], **settings: Any) -> Any:
    settings = with_sample_upstream(settings)
    app = gateway.main(global_config, **settings)
    fill_mirror(app)
    if global_config.get("__script__") == "pserve":
        listen = Ini(global_config["__file__"]).section("server:main").get("listen")
        url = f"http://{listen.split()[0]}" if listen else ""
        print(_INVITATION.format(url=url, upstream=settings[UPSTREAM_URL]), flush=True)
    return app


def with_sample_upstream(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Starts the upstream, for as long as this process runs, and adds its URL to the settings."""
    if "demo.store" not in settings:
        raise gateway.ConfigError(
            "demo.store is not set: name a file for the sample upstream's rows"
        )
    return {**settings, UPSTREAM_URL: SampleUpstream(settings["demo.store"]).url}


def fill_mirror(app: Any) -> None:
    """Pulls before the first request, so that it does not meet empty tables."""
    # Imported here, since the commands that serve no HTTP load this package too.
    from gateway.mirror.pull import Puller
    from gateway.upstream.remote import Remotes
    from gateway.web.state import state_in

    state = state_in(app.registry)
    assert state.catalog is not None and state.engine is not None
    remotes = Remotes(state.settings.upstreams, [m.cls for m in state.catalog.resources.values()])

    async def pull(puller: Puller) -> None:
        try:
            await puller.pull()
        finally:
            await remotes.close()

    asyncio.run(pull(Puller(state.engine, remotes)))
