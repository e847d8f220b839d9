"""Log records that a program can read: an event's name, and its fields."""

import json
import logging
from datetime import UTC, datetime


def log_event(log: logging.Logger, level: int, event: str, **fields: object) -> None:
    """Log `event key="value" ...`. Values are escaped, so no caller's text can forge a line."""
    if log.isEnabledFor(level):
        pairs = (f"{key}={json.dumps(value, default=str)}" for key, value in fields.items())
        text = " ".join((event, *pairs))
        log.log(level, "%s", text, extra={"event_fields": {"event": event, **fields}})


class JsonFormatter(logging.Formatter):
    """One JSON object a line. A record that is no event has only its `message`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "event_fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
