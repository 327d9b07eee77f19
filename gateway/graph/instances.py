"""Reads and sets the relations of mapped instances, whatever kind of collection holds them."""

from typing import Any

from sqlalchemy.orm import RelationshipProperty
from sqlalchemy.orm.collections import collection_adapter


def members_of(obj: Any, prop: RelationshipProperty[Any]) -> list[Any]:
    """The instances in a relation that is not dynamic: none or one, if it is to-one."""
    getattr(obj, prop.key)
    # Read past the attribute, which may present the collection as another type.
    value = vars(obj).get(prop.key)
    if value is None:
        return []
    return list(collection_adapter(value)) if prop.uselist else [value]
