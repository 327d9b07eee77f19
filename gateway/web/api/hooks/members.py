"""The hooks of `CRUDView` and `CatchallView`, and which of them a class overrides."""

import functools
from collections.abc import Callable, Collection
from inspect import getattr_static
from typing import TYPE_CHECKING, Any

from sqlalchemy.orm import Query

from gateway.web.api.hooks import automatic
from gateway.web.api.hooks.descriptors import ClassOrInstanceMethod, MethodOrProperty, value_of

if TYPE_CHECKING:
    from gateway.web.api.hooks.picking import Picker

ONE_ROW = frozenset({"get_by_id", "get_one_from_query"})
BODY = frozenset({"sanitize_input", "apply_changes"})
_HOOKS = (
    *("get_base_query", "get_list_base", "get_identity_base", "get_search_results"),
    *("get_query_filters", "query_filters", "runtime_filters", "order_clauses", "pager_slice"),
    *ONE_ROW,
    *BODY,
)


class ViewHooks:
    """The members that a view may override: on its class, since that is looked at only once.

    Each default keeps to the caller's policy, except the three that only give a base query.
    Policies and guards apply on top of what a hook selects.

    Some hooks see only the top rows of a request, so a view that overrides one refuses what would
    bypass it:

    - `get_by_id`, `get_one_from_query`, or a `CatchallView`'s `identity_filter`: bulk updates,
      bulk deletes and upserts.
    - `sanitize_input` or `apply_changes`: arrays, bulk updates and upserts.
    - `get_search_results`: aggregates, bulk updates and bulk deletes.
    """

    target_type: Any = None
    update_lock: bool = False  # what an update passes to an overridden `get_by_id`
    use_subquery_after_filter: bool = False  # whether to order the filtered query as a subquery

    _identifies_rows = False  # without an `identity_filter` of its subclass's

    @functools.cached_property
    def _picker(self) -> "Picker":
        return self._make_picker()

    def _make_picker(self) -> "Picker":
        raise NotImplementedError

    @MethodOrProperty
    def identity_filter(self) -> Any:
        """The condition that picks the row of `get`, `update` and `delete`."""
        return self._picker.identity(self._identifies_rows)

    @MethodOrProperty
    def context_filter(self) -> Any:
        """A condition on every row that this view lists, gets, updates or deletes."""
        return None

    def get_base_query(self) -> Query[Any]:
        """The query, on `request.dbsession`, that all the view's rows come from.

        A new row need not be in it, and an update may move a row out. Its loader options act as
        hints, but `contains_eager` of a collection, `with_expression`, and `.and_()` on a relation
        to the query's own class are errors. For a related or cast row, it is called on a copy of
        the view whose `target_type` is that row's class.
        """
        return self._picker.base()

    def get_list_base(self) -> Query[Any]:
        """The query that lists start from."""
        return self.get_base_query()

    def get_identity_base(self) -> Query[Any]:
        """The query that one row is looked for in, and that a stored row must be in to change."""
        return self.get_base_query()

    def get_by_id(self, update_lock: bool = False) -> Any:
        """The instance that the URL names, or else a 404."""
        return self.get_one_from_query(self._picker.one_row(update_lock))

    def get_one_from_query(self, query: Query[Any]) -> Any:
        """The query's only instance, or else a 404."""
        return self._picker.only(query)

    def runtime_filters(self) -> Any:
        """The view's own conditions on its lists. They do not limit `@key`."""
        return []

    def get_query_filters(self, exclude: Collection[str] | None = None) -> list[Any]:
        """The conditions of the query string, but for the names to `exclude`, and the view's."""
        own = automatic.listed(value_of(self, "runtime_filters"))
        return [*self._picker.asked.filters(exclude), *own]

    @property
    def query_filters(self) -> list[Any]:
        """The conditions of a list."""
        return self.get_query_filters()

    @property
    def order_clauses(self) -> list[Any] | None:
        """The order that the query string asks for."""
        return self._picker.asked.order() or None

    @property
    def pager_slice(self) -> slice | bool:
        """The part of the list that the URL asks for, or False."""
        return self._picker.asked.slice()

    def get_search_results(self, query: Query[Any] | None = None) -> tuple[list[Any], int]:
        """Filter, order and page a query, by default the list's, for its instances and total."""
        return self._picker.lists.search(query)

    def sanitize_input(self) -> Any:
        """The data of the body's one row."""
        return self._picker.body.row()

    def apply_changes(self, obj: Any, data: Any, for_update: bool = True) -> None:
        """Set what `data` gives on the instance of an update, or on the new one of an insert."""
        self._picker.body.apply(obj, data, created=not for_update)

    @ClassOrInstanceMethod
    def auto_fields(self, target: Any = None) -> list[Any]:
        """The attributes of a model that get automatic filters and orders."""
        return automatic.fields(self, target or self.target_type)

    @ClassOrInstanceMethod
    def auto_filters(
        self, target: Any = None, prefix: str | None = None
    ) -> dict[str, Callable[[str], Any]]:
        """The filters on a model's own columns and hybrids, with `prefix` before each name."""
        return automatic.filters(self, target or self.target_type, prefix or "")

    @ClassOrInstanceMethod
    def auto_order(self, target: Any = None, prefix: str | None = None) -> dict[str, Any]:
        """The orders by a model's own columns and hybrids, with `prefix` before each name.

        Called on a class, it knows what a `Policy` hides, but not what the ini does.
        """
        return automatic.orders(self, target or self.target_type, prefix or "")


@functools.cache
def overridden(cls: type) -> frozenset[str]:
    """The hooks that a view class overrides. Without any, only plain conditions pick its rows."""
    names = (*_HOOKS, "identity_filter") if getattr_static(cls, "_identifies_rows") else _HOOKS
    own = vars(ViewHooks)
    return frozenset(name for name in names if getattr_static(cls, name) is not own[name])
