"""One log line for each request, as text or as JSON, on the logger `gateway.access`.

As text it is `client user "METHOD path?query" status bytes time request-id`.
"""

import contextlib
import functools
import json
import logging
import os
import re
import time
from typing import Any
from urllib.parse import quote

log = logging.getLogger("gateway.access")

_PARENT = logging.getLogger("gateway")
_MAX_TARGET = 2000
_UNSAFE = re.compile(r"[^!#-~]")  # all but visible ASCII, and the quote that delimits fields


def write(style: str, environ: dict[str, Any], status: int, size: int, seconds: float) -> None:
    if not log.isEnabledFor(logging.INFO):
        return
    path = environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")
    query = environ.get("QUERY_STRING")
    target = _escaped(f"{path}?{query}" if query else path)
    method, client = environ["REQUEST_METHOD"], environ.get("REMOTE_ADDR") or "-"
    user, request_id = environ.get("gateway.user"), environ["gateway.request_id"]
    if style == "json":
        fields = {
            "time": _timestamp(time.time()),
            "request_id": request_id,
            "client": client,
            "user": user,
            "method": method,
            "path": target,
            "status": status,
            "bytes": size,
            "ms": round(seconds * 1000, 1),
        }
        line = json.dumps(fields)
    else:
        line = (
            f'{_escaped(client)} {_escaped(user or "-")} "{_escaped(method)} {target}" '
            f"{status} {size} {seconds * 1000:.1f}ms {request_id}"
        )
    handlers = log.handlers + _PARENT.handlers + logging.root.handlers
    if handlers == [_STANDARD_ERROR] and log.propagate and not log.filters:
        _STANDARD_ERROR.write_request(line)
    else:
        # Not `log.info`, which would walk the stack on every request to find this line.
        log.handle(logging.LogRecord(log.name, logging.INFO, "", 0, line, None, None))


def log_to_standard_error(style: str) -> None:
    """For a process whose ini has no logging sections. In JSON, every line is JSON."""
    _STANDARD_ERROR.is_json = style == "json"
    logging.basicConfig(handlers=[_STANDARD_ERROR], format="%(message)s", force=True)
    _PARENT.setLevel(logging.INFO)


def show_requests(style: str) -> None:
    """The lines appear even where nobody has set logging up, as under gunicorn or granian."""
    if log.level == _PARENT.level == logging.NOTSET:
        log.setLevel(logging.INFO)
    if not log.hasHandlers():
        _STANDARD_ERROR.is_json = style == "json"
        log.addHandler(_STANDARD_ERROR)


class _StandardError(logging.StreamHandler):  # type: ignore[type-arg]
    is_json = False

    def format(self, record: logging.LogRecord) -> str:
        message, when = super().format(record), _timestamp(record.created)
        if not self.is_json:
            return f"{when} {record.levelname} {record.name} {message}"
        if record.name == log.name:
            return message
        fields = {"time": when, "level": record.levelname, "logger": record.name}
        return json.dumps(fields | {"message": message})

    def write_request(self, line: str) -> None:
        """What `emit` would write. A log record would add a sixth to the cost of a small read."""
        start = "" if self.is_json else f"{_timestamp(time.time())} INFO {log.name} "
        with contextlib.suppress(OSError):  # a log that nobody reads must not fail the request
            os.write(2, f"{start}{line}\n".encode())


_STANDARD_ERROR = _StandardError()


def _timestamp(when: float) -> str:
    return f"{_second(int(when))}.{int(when % 1 * 1000):03}Z"


@functools.lru_cache(maxsize=1)
def _second(when: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(when))


def _escaped(text: str) -> str:
    """Whatever a caller sent stays one word on one line."""
    return _UNSAFE.sub(_percent, text[:_MAX_TARGET])


def _percent(match: re.Match[str]) -> str:
    # WSGI hands over each byte of a URL as the character of that number.
    return quote(match[0], encoding="latin-1" if match[0] <= "\xff" else "utf-8", errors="replace")
