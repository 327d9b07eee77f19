"""Sets up logging for the commands that keep running."""

import configparser
import json
import logging
import logging.config
from datetime import UTC, datetime

from gateway.errors import ConfigError
from gateway.settings import Settings
from gateway.settings.ini import Ini


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        if record.name == "gateway.access":
            return record.getMessage()
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": time, "level": record.levelname, "logger": record.name}
        return json.dumps(fields | {"message": super().format(record)})


def configure(ini: Ini | None) -> None:
    """As the ini's logging sections say. Without any, our messages go to standard error."""
    if ini is not None and ini.parser.has_section("loggers"):
        try:
            logging.config.fileConfig(ini.parser, disable_existing_loggers=False)
        except (configparser.Error, LookupError, OSError, RuntimeError, ValueError) as error:
            raise ConfigError(f"The logging sections of {ini.path} are wrong: {error!r}") from None
        return
    handler = logging.StreamHandler()
    if ini is not None and Settings.parse(ini.app_settings()).log == "json":
        handler.setFormatter(_JsonFormatter())
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s %(message)s"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("gateway").setLevel(logging.INFO)
