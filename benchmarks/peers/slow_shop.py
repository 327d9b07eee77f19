"""The upstream of the push benchmark: it creates rows, each after a fixed latency."""

import asyncio
import sys
from collections import defaultdict

from aiohttp import web


def serve(port, latency):
    rows, flying = defaultdict(list), {"now": 0, "most": 0}

    async def create(request):
        flying["now"] += 1
        flying["most"] = max(flying.values())
        await asyncio.sleep(latency)
        collection, row = rows[request.match_info["name"]], await request.json()
        collection.append(row := row | {"id": len(collection) + 1})
        flying["now"] -= 1
        return web.json_response(row, status=201)

    async def everything(request):
        return web.json_response({"rows": rows, "most_in_flight": flying["most"]})

    app = web.Application()
    app.add_routes([web.post("/{name}", create), web.get("/", everything)])
    web.run_app(app, host="127.0.0.1", port=port, access_log=None, print=None)


if __name__ == "__main__":
    serve(int(sys.argv[1]), float(sys.argv[2]))
