"""The least that a pull can do: fetch each page and insert it, checking nothing."""

import json
import sqlite3
import sys
import urllib.request


def pull(feed, store):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url = f"{feed}/parcels"
    with sqlite3.connect(store) as connection:
        connection.execute(
            "CREATE TABLE parcels (id INTEGER PRIMARY KEY, depot, label, route, kilos, delivered)"
        )
        while url:
            with opener.open(url) as reply:
                connection.executemany(
                    "REPLACE INTO parcels VALUES (:id, :depot, :label, :route, :kilos, :delivered)",
                    json.load(reply),
                )
                url = reply.headers.get("Link", "").partition(">")[0].removeprefix("<")


if __name__ == "__main__":
    pull(*sys.argv[1:])
