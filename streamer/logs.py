"""Logs on standard error, as text or JSON."""

import contextlib
import json
import logging
import sys
import time
from datetime import UTC, datetime

from estimators.kernels.compile import on_first_compile
from streamer.config.settings import Settings
from streamer.core.problems import Problem

_log = logging.getLogger("streamer.input")

_BURST = 3
_PERIOD_SECONDS = 60.0
_LONGEST_TEXT = 200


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


class ProblemLog:
    """Logs at most a few problems a minute for each reason, and says how many it left out."""

    def __init__(self) -> None:
        self._periods: dict[str, tuple[float, int]] = {}
        self._left_out: dict[str, int] = {}

    def __call__(self, problem: Problem) -> None:
        reason, now = problem.reason, time.monotonic()
        started, lines = self._periods.get(reason, (now, 0))
        if now - started > _PERIOD_SECONDS:
            started, lines = now, 0
        if lines >= _BURST:
            self._left_out[reason] = self._left_out.get(reason, 0) + problem.repeats
            return
        self._periods[reason] = (started, lines + 1)
        left_out = self._left_out.pop(reason, 0)
        symbol = problem.symbol[:_LONGEST_TEXT]
        _log.warning(
            "%s: %s %d as %s: %s%s",
            printable(symbol) or "input",
            "rejected" if problem.dropped else "flagged",
            problem.repeats,
            reason,
            printable(problem.detail[: 2 * _LONGEST_TEXT]),
            f"; {left_out} more were not logged" if left_out else "",
            extra={"fields": {"symbol": symbol, "reason": reason, "count": problem.repeats}},
        )


def printable(text: str) -> str:
    """Users' text cannot start a log line of its own, or move the cursor."""
    return text if text.isprintable() else repr(text)[1:-1]
