"""The upstream of the push benchmark: it creates rows, and answers each after a fixed latency.

It is a bare protocol, since a framework's own time for 32 requests would add much to that latency.
"""

import asyncio
import re
import sys
from collections import defaultdict

import msgspec

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


async def serve(port, latency):
    loop = asyncio.get_running_loop()
    rows, flying = defaultdict(list), {"now": 0, "most": 0}

    class Shop(asyncio.Protocol):
        received = b""

        def connection_made(self, transport):
            self.transport = transport

        def data_received(self, data):
            self.received += data
            head, is_whole, body = self.received.partition(b"\r\n\r\n")
            length = _LENGTH.search(head)
            if not is_whole or len(body) < int(length[1] if length else 0):
                return
            self.received = b""
            method, path, _ = head.decode().split(" ", 2)
            flying["now"] += 1
            flying["most"] = max(flying.values())
            if method == "GET":
                self.answer(b"200 OK", {"rows": rows, "most_in_flight": flying["most"]})
                return
            collection = rows[path.strip("/")]
            collection.append(row := msgspec.json.decode(body) | {"id": len(collection) + 1})
            loop.call_later(latency, self.answer, b"201 Created", row)

        def answer(self, status, document):
            flying["now"] -= 1
            body = msgspec.json.encode(document)
            head = b"HTTP/1.1 %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
            self.transport.write(head % (status, len(body)) + body)

    await (await loop.create_server(Shop, "127.0.0.1", port)).serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), float(sys.argv[2])))
