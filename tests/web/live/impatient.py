"""The gateway, with those bounds on streams lowered that no setting reaches."""

import gateway
from gateway.web.live import hub, sockets


def main(global_config, **settings):
    hub._OUTAGE_SECONDS = 0
    sockets._MOST_BYTES_HELD = 2**20
    return gateway.main(global_config, **settings)
