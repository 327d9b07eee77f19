"""One log line for each request, as text or as JSON, on the logger `gateway.access`."""

import json
import logging
import re
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

log = logging.getLogger("gateway.access")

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
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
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
            f'{_escaped(client)} {_escaped(user) if user else "-"} "{_escaped(method)} {target}" '
            f"{status} {size} {seconds * 1000:.1f}ms {request_id}"
        )
    # Not `log.info`, which would walk the stack on every request to find this line.
    log.handle(logging.LogRecord(log.name, logging.INFO, "", 0, line, None, None))


def _escaped(text: str) -> str:
    """Whatever a caller sent stays one word on one line."""
    return _UNSAFE.sub(_percent, text[:_MAX_TARGET])


def _percent(match: re.Match[str]) -> str:
    # WSGI hands over each byte of a URL as the character of that number.
    return quote(match[0], encoding="latin-1" if match[0] <= "\xff" else "utf-8", errors="replace")
