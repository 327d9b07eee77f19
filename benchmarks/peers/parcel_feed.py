"""The upstream of the pull benchmark: ready-made pages of parcels, each with a Link to the next."""

import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec

PAGE_SIZE = 1000


def parcel(key):
    return {
        "id": key,
        "depot": key % 97,
        "label": f"Parcel {key} of the benchmark",
        "route": f"R{key % 1009}",
        "kilos": key % 4000 / 8,
        "delivered": key % 3 == 0,
    }


def serve(port, rows):
    pages = [
        msgspec.json.encode([parcel(key) for key in range(first, rows + 1)[:PAGE_SIZE]])
        for first in range(1, rows + 1, PAGE_SIZE)
    ]

    class Feed(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self):
            page = int(self.path.partition("?page=")[2] or 0)
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(pages[page])))
            if page + 1 < len(pages):
                following = f"http://127.0.0.1:{port}/parcels?page={page + 1}"
                self.send_header("Link", f'<{following}>; rel="next"')
            self.end_headers()
            self.wfile.write(pages[page])

    ThreadingHTTPServer(("127.0.0.1", port), Feed).serve_forever()


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
