"""Reads an ini file as PasteDeploy would, and also as Windows editors save it."""

import codecs
import configparser
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.errors import ConfigError

_REFERENCE = re.compile(r"%%|%\(([^)]+)\)s")


class _Interpolation(configparser.Interpolation):
    """`%(here)s` and `%%` mean what they always do; any other `%` is itself, as in a password."""

    def before_get(
        self, parser: Any, section: str, option: str, value: str, defaults: Mapping[str, str]
    ) -> str:
        def fill(match: re.Match[str]) -> str:
            name = match[1]
            if name is None:
                return "%"
            if name not in defaults:
                return match[0]
            others = {key: text for key, text in defaults.items() if key != name}
            return self.before_get(parser, section, name, defaults[name], others)

        return _REFERENCE.sub(fill, value)


class Ini:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        places = {"here": self.path.parent, "__file__": self.path}
        self.parser = configparser.ConfigParser(
            {name: str(place).replace("%", "%%") for name, place in places.items()},
            interpolation=_Interpolation(),
        )
        self.parser.optionxform = str  # type: ignore[assignment,method-assign]
        try:
            self.parser.read_string(_decode(self.path.read_bytes()), str(path))
        except OSError as error:
            raise ConfigError(f"Cannot read {path}: {error.strerror}") from None
        except configparser.Error as error:
            raise ConfigError(f"{path}{_complaint(error)}") from None

    def section(self, name: str) -> dict[str, str]:
        """A section's own keys, without those of [DEFAULT]."""
        if not self.parser.has_section(name):
            return {}
        inherited = self.parser.defaults()
        return {
            key: value
            for key, value in self.parser.items(name)
            if key not in inherited or key.startswith(("gateway.", "sqlalchemy."))
        }

    def app_settings(self) -> dict[str, str]:
        """[app:main], over that of the file which its `use = config:FILE` names."""
        if not self.parser.has_section("app:main"):
            raise ConfigError(f"{self.path} has no [app:main] section: put the settings under one")
        settings = self.section("app:main")
        scheme, _, base = settings.get("use", "").partition(":")
        if scheme == "config":
            del settings["use"]
            return Ini(self.path.parent / base.removesuffix("#main")).app_settings() | settings
        return settings


def make_importable(folder: str | Path) -> None:
    """Let `gateway.models` name a module that lies beside the ini file."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text)


def _complaint(error: configparser.Error) -> str:
    """Names the line and never quotes it, since it may hold a secret."""
    if isinstance(error, configparser.DuplicateOptionError):
        return f", line {error.lineno}: {error.option} is set twice; keep one"
    if isinstance(error, configparser.DuplicateSectionError):
        return f", line {error.lineno}: [{error.section}] appears twice; merge them"
    if isinstance(error, configparser.MissingSectionHeaderError):
        return f", line {error.lineno}: an ini file starts with a section, such as [app:main]"
    where = f", line {error.errors[0][0]}" if isinstance(error, configparser.ParsingError) else ""
    return f"{where}: write a setting as `key = value`"
