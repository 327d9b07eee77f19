"""The models of one `MetaData`: their registry, their aliases, and relations that wait for one.

Models that name no metadata share a namespace with strangers, such as the models of other tests.
There a class may be declared again, and an alias means the class declared nearest.
"""

from collections.abc import Callable
from typing import Any

from sqlalchemy import MetaData, Table, event
from sqlalchemy.orm import RelationshipProperty, registry

from gateway.errors import ModelDefinitionError, suggestion
from gateway.model.fields.field import Field

_NAMESPACE = "gateway.namespace"


class SharedMetaData(MetaData):
    """The `MetaData` of `BaseModel`. Asking for its tables links the relations that still wait."""

    @property
    def sorted_tables(self) -> list[Table]:
        namespace_of(self).link_waiting()
        return super().sorted_tables

    def create_all(self, *args: Any, **options: Any) -> None:
        namespace_of(self).link_waiting()
        super().create_all(*args, **options)

    def drop_all(self, *args: Any, **options: Any) -> None:
        namespace_of(self).link_waiting()
        super().drop_all(*args, **options)


class Namespace:
    """Finds the models of one `MetaData` by alias, name and table."""

    def __init__(self, mappers: registry) -> None:
        self.registry = mappers
        self.metadata = mappers.metadata
        self.shared = isinstance(self.metadata, SharedMetaData)
        self.backrefs = _Backrefs()
        self._by_alias: dict[str, dict[tuple[str, str], type[Any]]] = {}
        self._by_name: dict[tuple[str, str], type[Any]] = {}
        self._by_table: dict[Table, type[Any]] = {}  # Alembic would print a table's `info`
        self._waiting: dict[Field[Any], Callable[[type], None]] = {}
        event.listen(mappers, "before_configured", lambda _: self.link_waiting())

    def make_room(self, cls: type[Any], table_name: str | None) -> None:
        """Let `cls` take the place of an earlier declaration of itself."""
        for other in self._by_alias.get(_alias(cls), {}).values():
            if other.__name__ != cls.__name__:
                raise ModelDefinitionError(
                    f"{cls.__name__} and {other.__name__} both have the alias {_alias(cls)!r}"
                )
        earlier = {self._by_name.pop((cls.__module__, cls.__name__), None)}
        rival = self._holder(table_name) if table_name else None
        if rival and self._gives_way(rival, cls):
            self.retire(rival, "superseded")
            earlier.add(rival if rival.__name__ == cls.__name__ else None)
        elif rival and not hasattr(cls, "__table_args__"):  # a schema there may tell them apart
            raise ModelDefinitionError(
                f"{cls.__name__} and {rival.__name__} both have the table {table_name!r}"
            )
        for old in filter(None, earlier):
            self.forget_name(old)

    def default_table(self, cls: type[Any]) -> str:
        """The table name of a model that gives none.

        A model that is not stored takes any name that is free, since it does not care.
        """
        name = f"{cls.__name__.lower()}s"
        while not cls.Meta.stored and (rival := self._holder(name)):
            if self._gives_way(rival, cls):
                break
            name += "_"
        return name

    def retire(self, cls: type[Any], why: str) -> None:
        """Keep a class's table from being created or served. The class itself goes on working."""
        cls.__unserved__ = why
        table = cls.Meta.table
        if table.metadata.tables.get(table.key) is table:
            table.metadata.remove(table)

    def forget_name(self, cls: type) -> None:
        """Take a class out of the table in which SQLAlchemy looks up `relationship("Name")`."""
        known = self.registry._class_registry
        if known.get(cls.__name__) is cls or not isinstance(known.get(cls.__name__, cls), type):
            self.registry._dispose_cls(cls)

    def add(self, cls: type[Any]) -> None:
        self._by_name[cls.__module__, cls.__name__] = cls
        if isinstance(cls.Meta.table, Table):
            self._by_table.setdefault(cls.Meta.table, cls)

    def publish(self, cls: type[Any]) -> None:
        """Make `cls` known by its alias, and link the relations that waited for it."""
        known = self._by_alias.setdefault(_alias(cls), {})
        known.pop(_place(cls), None)
        known[_place(cls)] = cls
        for field in list(self._waiting):
            if field.refers_to == _alias(cls) and self._is_near(field.owner, cls):
                self._waiting.pop(field)(cls)

    def sure_target(self, field: Field[Any]) -> type | None:
        """The class that a relation means, unless one that is declared later may be meant."""
        wanted, owner = field.refers_to, field.owner
        if not isinstance(wanted, str):
            return wanted  # type: ignore[no-any-return]
        for base in owner.__mro__:
            if "Meta" in vars(base) and "_sa_registry" in vars(base) and _alias(base) == wanted:
                return owner if base.Meta.abstract else base  # type: ignore[no-any-return]
        found = self.nearest(field)
        if found is None or not self._is_near(owner, found):
            return None
        # Code that runs a second time declares its targets again, perhaps further down.
        before = self._by_alias.get(_alias(owner), {}).get(_place(owner))
        earlier = before.__fields__.get(field.key) if before else None
        return None if earlier and earlier.target is found else found

    def nearest(self, field: Field[Any]) -> type | None:
        def closeness(cls: type) -> tuple[bool, bool]:
            return _scope(cls) == _scope(field.owner), cls.__module__ == field.owner.__module__

        known = self._by_alias.get(field.refers_to, {})
        return max(reversed(known.values()), key=closeness, default=None)

    def wait(self, field: Field[Any], link: Callable[[type], None]) -> None:
        self._waiting[field] = link

    def link_waiting(self) -> None:
        """Link each waiting relation to the best class that there is by now."""
        for field in list(self._waiting):
            if field in self._waiting and (target := self.nearest(field)):
                self._waiting.pop(field)(target)

    def unknown_alias(self, field: Field[Any]) -> ModelDefinitionError:
        return ModelDefinitionError(
            f"{field} refers to {field.refers_to!r}, and no model has that name or alias."
            + suggestion(field.refers_to, self._by_alias)
        )

    def _holder(self, table_name: str) -> type[Any] | None:
        schema = self.metadata.schema
        table = self.metadata.tables.get(f"{schema}.{table_name}" if schema else table_name)
        return None if table is None else self._by_table.get(table)

    def _gives_way(self, old: type[Any], cls: type[Any]) -> bool:
        """Whether `cls` takes over the table name of an earlier class."""
        if "__generated__" in vars(old) and "__generated__" in vars(cls):
            return True  # a link table, whose owner has been declared again
        if cls.__name__ != old.__name__:
            return bool(cls.Meta.stored and not old.Meta.stored)
        return self.shared or cls.__module__ == old.__module__

    def _is_near(self, cls: type, other: type) -> bool:
        return not self.shared or _scope(cls) == _scope(other)


def namespace_of(metadata: MetaData, mappers: registry | None = None) -> Namespace:
    if _NAMESPACE not in metadata.info:
        metadata.info[_NAMESPACE] = Namespace(mappers or registry(metadata=metadata))
    namespace: Namespace = metadata.info[_NAMESPACE]
    return namespace


def require_linked(cls: type[Any]) -> None:
    """Refuse to use a model whose relation names an alias that no model has."""
    for field in getattr(cls, "__fields__", {}).values():
        if isinstance(field, Field) and field.refers_to and field.target is None:
            namespace = namespace_of(cls.Meta.metadata)
            namespace.link_waiting()
            if field.target is None:
                raise namespace.unknown_alias(field)


def _alias(cls: type[Any]) -> str:
    return cls.Meta.alias or cls.__name__


def _place(cls: type) -> tuple[str, str]:
    return cls.__module__, cls.__qualname__


def _scope(cls: type) -> tuple[str, str]:
    return cls.__module__, cls.__qualname__.rpartition(".")[0]


class _Backrefs:
    """Gives each child its own name for the `backref` of a `relationship()` that they inherit.

    A name that no two children share stays, as SQLAlchemy would have it. A `secondary` is not
    cloned for each child, as a field's `through` is.
    """

    def __init__(self) -> None:
        self._claims: dict[tuple[Any, ...], list[tuple[RelationshipProperty[Any], str]]] = {}

    def add(self, declaration: object, relation: RelationshipProperty[Any], table: str) -> None:
        name, _ = _backref_parts(relation)
        target = relation.argument if isinstance(relation.argument, type | str) else None
        rivals = self._claims.setdefault((declaration, target, name), [])
        rivals.append((relation, table))
        for rival, suffix in rivals if len(rivals) > 1 else ():
            if not rival._configure_started:  # or the name is in use already
                rival.backref = f"{name}_{suffix}", _backref_parts(rival)[1]


def _backref_parts(relation: RelationshipProperty[Any]) -> tuple[str, dict[str, Any]]:
    given: Any = relation.backref
    return (given, {}) if isinstance(given, str) else given
