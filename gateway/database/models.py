"""Finds the mapped classes of the modules that `gateway.models` names."""

import sys
import traceback
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from sqlalchemy import exc, inspect
from sqlalchemy.orm import Mapper, registry

from gateway.errors import ConfigError


def import_models(module_names: Iterable[str]) -> list[type]:
    """The mapped classes that each module holds, or that were declared under it."""
    classes: dict[type, None] = {}
    for name in module_names:
        found = _mapped_classes(_import(name))
        if not found:
            raise ConfigError(
                f"gateway.models names {name!r}, which has no mapped class: name the module that "
                "declares the models, or import them in it"
            )
        classes.update(dict.fromkeys(found))
    return list(classes)


def _import(name: str) -> ModuleType:
    if name.endswith(".py") or not all(part.isidentifier() for part in name.split(".")):
        raise ConfigError(f"gateway.models names {name!r}: write a module, such as shop.models")
    try:
        return import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ConfigError(
                f"gateway.models names {name!r}, which cannot be found: put it beside the ini "
                "file or install it"
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        place = next((frame for frame in reversed(frames) if frame.name == "<module>"), None)
        where = f" at {place.filename}, line {place.lineno}" if place else ""
        raise ConfigError(
            f"gateway.models: importing {name!r} failed{where}: {_one_line(error)}"
        ) from error


def _mapped_classes(module: ModuleType) -> list[type]:
    held = [value for value in vars(module).values() if isinstance(value, type)]
    inspected: list[object] = [inspect(cls, raiseerr=False) for cls in held]
    mappers = {found for found in inspected if isinstance(found, Mapper)}
    bases = {found for cls in held if isinstance(found := vars(cls).get("registry"), registry)}
    for base in bases | {mapper.registry for mapper in mappers}:
        try:
            base.configure(cascade=True)
        except exc.SQLAlchemyError as error:
            raise ConfigError(f"gateway.models: {_one_line(error)}") from error
        mappers |= {
            mapper
            for mapper in base.mappers
            if f"{mapper.class_.__module__}.".startswith(f"{module.__name__}.")
            and not _why_unserved(mapper)
        }
    # A through model that is cloned for each child has no table of its own.
    mappers = {mapper for mapper in mappers if _why_unserved(mapper) != "template"}
    return sorted((mapper.class_ for mapper in mappers), key=lambda cls: cls.__qualname__)


def _why_unserved(mapper: Mapper[object]) -> object:
    """`BaseModel` marks its link tables, their templates, and classes that were declared again."""
    marks, module = vars(mapper.class_), sys.modules.get(mapper.class_.__module__)
    outlived_its_module = marks.get("__declared_in__", module) is not module
    return marks.get("__unserved__", outlived_its_module)


def _one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())
