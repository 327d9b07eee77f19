"""Makes names that are safe in Python, SQL and URLs out of an upstream's, and compares those."""

import keyword
import re
import unicodedata

# What models.py itself uses, and what SQLAlchemy, `Session` or a linter would take amiss.
_RESERVED = {
    *("Any", "Base", "Decimal", "DeclarativeBase", "Mapped", "Path", "Policy", "Resource", "UUID"),
    *("Instant", "Wire"),
    *("dt", "sa", "mapped_column", "relationship", "bool", "dict", "float", "int", "list", "str"),
    *("metadata", "registry", "type_annotation_map", "self", "mro", "I", "O", "l"),
    *("apply_changes", "get_children", "is_field_modified"),
}
_OWN_TABLES = ("_", "gateway_", "sqlite_", "alembic_")
_LONGEST_BYTES = 56  # PostgreSQL keeps 63, and a suffix may follow
_IRREGULAR = {"people": "person", "children": "child", "men": "man", "women": "woman"}
_ENDINGS = [
    (r"(ss|us|sis|news|series|species)$", r"\1"),
    (r"(movie|cookie|cache|niche|^tie|^pie)s$", r"\1"),
    (r"(?<=..)ies$", "y"),
    (r"(ss|x|ch|sh|status|alias|^bus|hero|tomato|potato)es$", r"\1"),
    (r"(shel|wol|hal|lea)ves$", r"\1f"),
    (r"(?<=.)s$", ""),
]


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())


def folded(name: str) -> str:
    """The same for `userId`, `user_id` and `User-ID`."""
    return "".join(words(name))


def singular(name: str) -> list[str]:
    """The words of a collection's name, as one of its rows would be called."""
    *first, last = words(name) or ["row"]
    for pattern, replacement in _ENDINGS:
        if re.search(pattern, last):
            return [*first, re.sub(pattern, replacement, last)]
    return [*first, _IRREGULAR.get(last, last)]


def noun(name: str) -> str:
    return "".join(singular(name))


def identifier(name: str) -> str:
    """The name itself wherever it can stand as an attribute.

    `class`, `first-name`, `_id` and `2fa` become `class_`, `first_name`, `id` and `field_2fa`.
    """
    # Python normalizes identifiers, so two spellings would silently become one attribute.
    letters = (c if f"a{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", name))
    text = _shortened("_".join("".join(letters).split()).lstrip("_"))
    if not text.isidentifier():
        text = _shortened(f"field_{text}".rstrip("_"))
    return f"{text}_" if keyword.iskeyword(text) or text in _RESERVED else text


def class_name(table: str) -> str:
    name = identifier("".join(word.capitalize() for word in singular(table)))
    name = name.replace("field_", "Row")
    return f"{name[:-1]}Row" if name.endswith("_") else name


def table_name(text: str) -> str:
    name = _shortened(re.sub(r"[^\w-]+", "_", text).strip("_-"))
    return f"api_{name}" if name.lower().startswith(_OWN_TABLES) else name


class Namespace:
    """Hands out each name once. Case does not tell names apart, as it does not in SQL."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, *choices: str) -> str:
        """The first choice that is free, or else the last with a number."""
        numbered = (f"{choices[-1].rstrip('_')}_{n}" for n in range(2, len(self._taken) + 3))
        name = next(n for ns in (choices, numbered) for n in ns if n.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name


def _shortened(name: str) -> str:
    return name.encode()[:_LONGEST_BYTES].decode(errors="ignore")
