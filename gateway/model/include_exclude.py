"""The `include` and `exclude` arguments of model methods, as one kind of tree."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

# Names, with `__` to reach into a relation, or a dict from names to `...` or to more of these.
Names = str | Iterable[str] | Mapping[str, Any] | None
# None in place of a subtree means the whole of that attribute.
Tree = dict[str, "Tree | None"]


class IncludeExclude(NamedTuple):
    """Which fields are wanted at one place in a tree of models."""

    include: Tree | None  # None includes everything
    exclude: Tree

    @classmethod
    def of(cls, include: Names = None, exclude: Names = None) -> "IncludeExclude":
        return cls(None if include is None else tree_of(include), tree_of(exclude))

    def has(self, name: str) -> bool:
        included = self.include is None or name in self.include
        return included and self.exclude.get(name, {}) is not None

    def within(self, name: str) -> "IncludeExclude":
        return IncludeExclude(self.include and self.include.get(name), self.exclude.get(name) or {})


def tree_of(names: Names) -> Tree:
    tree: Tree = {}
    for path in _paths(names):
        branch: Tree | None = tree
        for name in path[:-1]:
            branch = None if branch is None else branch.setdefault(name, {})
        if branch is not None:
            branch[path[-1]] = None
    return tree


def listed(names: Iterable[str] | str | None) -> list[str]:
    """One name, several or none, as a list."""
    return [names] if isinstance(names, str) else list(names or ())


def spelt_out(names: Names) -> list[str]:
    """The same names, each whole, as in `huts__name`."""
    return ["__".join(path) for path in _paths(names)]


def _paths(names: Names) -> Iterable[list[str]]:
    if isinstance(names, str):
        names = [names]
    entries = names if isinstance(names, Mapping) else dict.fromkeys(names or (), ...)
    for name, nested in entries.items():
        if not isinstance(name, str):
            raise TypeError(f"include and exclude take the names of fields, not {name!r}")
        path = [] if name == "__all__" else name.split("__")  # pydantic's word for every member
        if nested is ... or nested is True:
            yield from [path] if path else ()
        elif nested:
            yield from ([*path, *rest] for rest in _paths(nested))
