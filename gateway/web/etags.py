"""Entity tags of rows.

A tag carries the hints of the answer that it came with. So `If-Match` holds if just what the
client read is unchanged, related rows included, whichever hints the write's own URL has.
"""

import base64
import hashlib
import re
from collections.abc import Callable

from gateway.errors import ApiError
from gateway.reads.route import parse_hints, spell_hints
from gateway.reads.shape import Hints

# A proxy that compresses an answer marks its tag weak, and clients drop the quotes.
_TAG = re.compile(r"[0-9a-f]{24}(?:\.([\w-]+))?", re.ASCII)
# Each different shape costs a read.
_MAX_SHAPES = 4


def tag_of(body: bytes, hints: Hints) -> str:
    """The tag, without its quotes."""
    digest = hashlib.blake2b(body, digest_size=12).hexdigest()
    if not hints:
        return digest
    return f"{digest}.{base64.urlsafe_b64encode(spell_hints(hints).encode()).decode().rstrip('=')}"


def is_listed(tag: str, header: str) -> bool:
    return header.strip() == "*" or any(match[0] == tag for match in _TAG.finditer(header))


def check_if_match(header: str, render: Callable[[Hints], bytes]) -> None:
    """`render` gives the row's present JSON under some hints."""
    if header.strip() == "*":
        return
    for spelt in list(dict.fromkeys(_TAG.findall(header)))[:_MAX_SHAPES]:
        try:
            hints = parse_hints(base64.urlsafe_b64decode(spelt + "==").decode())
            if is_listed(tag_of(render(hints), hints), header):
                return
        except (ValueError, ApiError):
            continue  # not a tag that this caller was given for this row
    raise ApiError(
        "precondition_failed", "The row has changed since it was read: read it again and retry."
    )
