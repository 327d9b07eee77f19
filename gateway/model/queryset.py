"""`Model.objects`: a thin, chainable layer over SQLAlchemy's `select`."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Generic, Self

from sqlalchemy import Select, and_, case, func, select, true
from sqlalchemy.exc import MultipleResultsFound, NoResultFound
from sqlalchemy.orm import object_session, selectin_polymorphic
from typing_extensions import TypeVar

from gateway.errors import ModelPersistenceError
from gateway.model import construction, lookups
from gateway.model.arranging import narrowed
from gateway.model.declaring.description import description_of
from gateway.model.include_exclude import IncludeExclude, Names, listed, spelt_out
from gateway.model.loading import Branch, empty_left_out, required_key, tree_for
from gateway.model.saving import save
from gateway.model.saving.plan import plan_one
from gateway.model.sessions import session_for

M = TypeVar("M", default=Any)


class QuerySet(Generic[M]):
    """A query on one model class, as `Model.objects` gives it. `statement` is its `select` so far.

    Conditions are SQLAlchemy expressions, or keywords such as `album__year__gte=2020`. The
    operators are `exact`, `contains`, `startswith`, `endswith`, `in`, `isnull`, `gt`, `gte`, `lt`
    and `lte`. The first four follow the database's collation, and ignore case with `i` in front.

    For methods of your own, name a subclass in `Meta.queryset_class` or `__queryset_cls__`.
    """

    def __init__(self, model: type[M]) -> None:
        self.model = model
        self.statement: Select[Any] = select(model)
        self._limit: int | None = None
        self._branches: tuple[Branch, ...] = ()
        self._loaders: tuple[Any, ...] = ()  # those that the branches have given the statement
        self._included: tuple[list[str], ...] = ()
        self._excluded: tuple[list[str], ...] = ()

    def filter(self, /, *conditions: Any, **lookups: Any) -> Self:
        """The rows that meet every condition. Through a collection, a keyword means "has any"."""
        if not conditions and not lookups:
            return self
        return self._with(self.statement.where(self._all_of(conditions, lookups)))

    def exclude(self, /, *conditions: Any, **lookups: Any) -> Self:
        """The rows that `filter` would leave out, those where the condition is NULL included."""
        if not conditions and not lookups:
            return self
        return self.filter(case((self._all_of(conditions, lookups), 1), else_=0) == 0)

    def order_by(self, *terms: Any) -> Self:
        """Sort by expressions, or by names such as `-album__year`, where `-` means descending."""
        statement = self.statement
        for term in _flattened(terms):
            statement = lookups.ordered(statement, self.model, term)
        return self._with(statement)

    def limit(self, count: int) -> Self:
        """At most `count` rows."""
        limited = self._with(self.statement.limit(count))
        limited._limit = count
        return limited

    def offset(self, count: int) -> Self:
        """The rows after the first `count`."""
        return self._with(self.statement.offset(count))

    def select_related(self, *relations: Any) -> Self:
        """Load these relations with the rows. `__` reaches further, as in `album__artist`.

        A to-one relation is joined, and each collection takes one more statement.
        """
        paths = (getattr(relation, "key", relation) for relation in _flattened(relations))
        return self._loading(*(lookups.branch_along(self.model, p.split("__")) for p in paths))

    def prefetch_related(self, *relations: Any) -> Self:
        """The same as `select_related`, which loads each collection by a statement of its own."""
        return self.select_related(*relations)

    def select_all(self, follow: bool = False) -> Self:
        """Load every relation with the rows; with `follow`, theirs too."""
        return self._loading(
            tree_for(description_of(self.model).mapper, follow, IncludeExclude.of())
        )

    def fields(self, columns: Names) -> Self:
        """Load only these columns and the key, of each model that has some among them.

        The others are missing from dumps. In a request they load on first use, and outside one
        they read as None.
        """
        changed = copy.copy(self)
        changed._included += (spelt_out(columns),)
        return changed._loading()

    def exclude_fields(self, columns: Names) -> Self:
        """Leave these columns and relations unloaded. Such a column reads as after `fields`."""
        changed = copy.copy(self)
        changed._excluded += (spelt_out(columns),)
        return changed._loading()

    def all(self, /, *conditions: Any, **lookups: Any) -> list[M]:
        """The models that match, in the order asked for and then that of the primary key."""
        return self.filter(*conditions, **lookups)._rows(self._limit)

    def first(self, /, *conditions: Any, **lookups: Any) -> M | None:
        """The first model that `all` would give, or None."""
        return next(iter(self.filter(*conditions, **lookups)._rows(1)), None)

    def get(self, /, *conditions: Any, **lookups: Any) -> M:
        """The one row that matches, or with no condition at all, the last one.

        Raises SQLAlchemy's `NoResultFound` or `MultipleResultsFound`.
        """
        found = self.get_or_none(*conditions, **lookups)
        if found is None:
            raise NoResultFound(f"No {self.model.__name__} matches")
        return found

    def get_or_none(self, /, *conditions: Any, **lookups: Any) -> M | None:
        """As `get`, but None if nothing matches. Several matches still raise."""
        matching = self.filter(*conditions, **lookups)
        if matching.statement.whereclause is None:
            return next(iter(matching._rows(1, last=True)), None)
        rows = matching._rows(2)
        if len(rows) > 1:
            raise MultipleResultsFound(f"More than one {self.model.__name__} matches")
        return next(iter(rows), None)

    def count(self) -> int:
        """How many rows match."""
        with session_for(self.model) as session:
            counting = select(func.count()).select_from(self.statement.subquery())
            return session.scalars(counting, bind_arguments={"mapper": self.model}).one()

    def exists(self) -> bool:
        """Whether any row matches."""
        return self.first() is not None

    def create(self, /, **values: Any) -> M:
        """Construct a model, save it, and return it."""
        model = self.model(**values)
        save.save(model, plan_one(model, "insert"))
        return model

    def bulk_update(self, objects: Iterable[M], columns: Iterable[str] | None = None) -> None:
        """Write the changes of these models, or else just `columns`, in one transaction."""
        models, names = list(objects), listed(columns) or None
        construction.require_known(self.model, names or ())
        for model in models:
            required_key(model, "update")
        if models:
            save.save(models[0], [write for m in models for write in plan_one(m, "update", names)])

    def update(self, /, each: bool = False, **values: Any) -> int:
        """Assign `values` to every row that matches, as `update()` on each model would.

        Returns how many there were. With no condition, it needs `each=True`.
        """
        construction.require_known(self.model, values)
        models = self._to_write("update", each)
        for model in models:
            construction.assign(model, values)
        if models:
            save.save(models[0], [write for m in models for write in plan_one(m, "update")])
        return len(models)

    def delete(self, /, *conditions: Any, each: bool = False, **lookups: Any) -> int:
        """Delete the rows that match, and count them. With no condition, it needs `each=True`."""
        models = self.filter(*conditions, **lookups)._to_write("delete", each)
        if models:
            save.delete(self.model, models)
        return len(models)

    def __iter__(self) -> Iterator[M]:
        return iter(self.all())

    def _with(self, statement: Select[Any]) -> Self:
        changed = copy.copy(self)
        changed.statement = statement
        return changed

    def _loading(self, *branches: Branch) -> Self:
        changed = self._with(self.statement._generate())
        changed._branches += branches
        changed._loaders = tuple(lookups.loaders(changed._branch()))
        others = (o for o in self.statement._with_options if all(o is not n for n in self._loaders))
        changed.statement._with_options = (*others, *changed._loaders)
        return changed

    def _branch(self) -> Branch:
        included = [path for names in self._included for path in names]
        excluded = [path for names in self._excluded for path in names]
        wanted = IncludeExclude.of(included or None, excluded)
        return narrowed(description_of(self.model).mapper, self._branches, wanted)

    def _all_of(self, conditions: Iterable[Any], named: dict[str, Any]) -> Any:
        looked_up = (lookups.condition(self.model, name, value) for name, value in named.items())
        return and_(true(), *conditions, *looked_up)

    def _rows(self, limit: int | None, *, last: bool = False) -> list[M]:
        mapper = description_of(self.model).mapper
        if limit is not None and self._limit is not None:
            limit = min(limit, self._limit)
        key = [column.desc() if last else column for column in mapper.primary_key]
        statement = self.statement.order_by(*key).limit(limit)
        if heirs := [m.class_ for m in mapper.self_and_descendants if m is not mapper]:
            statement = statement.options(selectin_polymorphic(self.model, heirs))
        with session_for(self.model) as session:
            models = list(session.scalars(statement).unique())
        if (self._included or self._excluded) and models and object_session(models[0]) is None:
            empty_left_out(models, self._branch())
        return models

    def _to_write(self, action: str, each: bool) -> list[M]:
        if self.statement.whereclause is None and not each:
            raise ModelPersistenceError(
                f"This would {action} every {self.model.__name__}: filter first, or pass each=True"
            )
        return self.all()


class Objects:
    """Gives a model class a new query set, of the class that its `Meta` names."""

    def __get__(self, instance: object, owner: type[M]) -> QuerySet[M]:
        if "__mapper__" not in vars(owner):
            raise AttributeError(f"{owner.__name__} is abstract, so it has no objects")
        model: Any = owner
        description_of(owner)  # an alias that names no model is refused here
        queryset: QuerySet[M] = (model.Meta.queryset_class or QuerySet)(owner)
        return queryset


def _flattened(terms: Iterable[Any]) -> Iterator[Any]:
    for term in terms:
        yield from term if isinstance(term, list | tuple | set) else (term,)
