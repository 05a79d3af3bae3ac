"""Logs on standard error, as text or JSON."""

import contextlib
import json
import logging
import sys
import time
from datetime import UTC, datetime

from estimators.kernels.compile import on_first_compile
from streamer.config.settings import Settings


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a live display swaps the stream to print above itself.
        # A full disk or a closed pipe under the log must not stop the monitor.
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure(settings: Settings, timestamps: bool = True) -> None:
    handler = _StandardError()
    if settings.log_format == "json":
        handler.setFormatter(_JsonFormatter())
    else:
        layout = "%(asctime)s %(levelname)s %(message)s" if timestamps else "%(message)s"
        formatter = logging.Formatter(layout, "%Y-%m-%dT%H:%M:%SZ")
        formatter.converter = time.gmtime
        handler.setFormatter(formatter)
    # Libraries stay at warnings: their debug logs can hold URLs and keys.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("streamer").setLevel(settings.log_level.upper())
    on_first_compile(_announce_compiling)


def _announce_compiling() -> None:
    logging.getLogger(__name__).info("compiling the models; later runs will start at once")
