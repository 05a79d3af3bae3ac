"""The work of `volmon state show`."""

import contextlib
import json
import math
import tempfile
from pathlib import Path
from typing import Any

from streamer.config.settings import Settings
from streamer.core.timeunits import NEVER, SECOND, format_interval, format_time, is_daily
from streamer.errors import InputError, ServiceError
from streamer.offline.state.contents import Contents, StoredSymbol
from streamer.state.codec import require_known_version
from streamer.state.folder import BROKER_FOLDER, LOG_NAME

_IDENTITY = "volmon.json"
_ATTEMPTS = 4


def describe_folder(folder: Path, settings: Settings) -> dict[str, Any]:
    """Takes no lock and writes nothing there, so a monitor may run or start meanwhile."""
    try:
        bus, version, faults = _identity(folder)
        contents, is_steady = _read_steadily(folder, bus, settings)
        files = _files(folder)
    except OSError as error:
        raise ServiceError(f"cannot read {error.filename or folder}: {error.strerror}") from None
    for fault in faults:
        contents.lose(fault)
    sizes = dict.fromkeys(("snapshots", "log", "other"), 0)
    for path, (size, _) in files.items():
        sizes[_part(path.relative_to(folder))] += size
    snapshot_ns = contents.snapshot_ns
    return {
        "folder": str(folder),
        "format": version,
        "bus": bus,
        "bytes": {"total": sum(sizes.values())} | sizes,
        "snapshot_time": snapshot_ns and format_time(snapshot_ns // SECOND * SECOND),
        "messages_since": contents.messages,
        "symbols": [_symbol(*each) for each in sorted(contents.symbols.items())],
        "damage": contents.damage,
        "recoverable": contents.is_recoverable,
        "changing": not is_steady,
    }


def _identity(folder: Path) -> tuple[str, int | None, list[str]]:
    """The kind of bus, the format's version, and what is wrong with the file that gives them."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    faults = []
    try:
        identity = json.loads((folder / _IDENTITY).read_bytes())
        require_known_version(identity["format"])
        if identity["bus"] in ("mqtt", "embedded") and identity["client_id"]:
            return identity["bus"], identity["format"], []
        raise ValueError
    except InputError:
        raise
    except FileNotFoundError:
        pass
    except (ValueError, KeyError, TypeError):
        faults = [f"{_IDENTITY}: it cannot be read"]
    if (folder / BROKER_FOLDER / "jetstream").exists():
        return "embedded", None, faults
    if faults or (folder / LOG_NAME).exists() or any(folder.glob("snapshot-*.db")):
        return "mqtt", None, faults
    raise InputError(
        f"{folder} holds no state: name the folder that `volmon run --state` was given"
    )


def _read_steadily(folder: Path, bus: str, settings: Settings) -> tuple[Contents, bool]:
    """A running monitor's writes can look like damage, but not like the same damage each time."""
    if bus == "embedded":
        from streamer.offline.state.embedded import read_embedded as read
    else:
        from streamer.offline.state.sqlite import read_sqlite as read

    earlier = None
    for _ in range(_ATTEMPTS):
        before = _files(folder)
        with tempfile.TemporaryDirectory(prefix="volmon-") as scratch:
            contents = read(folder, Path(scratch), settings)
        if contents.damage in ([], earlier) or before == _files(folder):
            return contents, True
        earlier = contents.damage
    return contents, False


def _files(folder: Path) -> dict[Path, tuple[int, int]]:
    """Each one's size and time of change."""
    files = {}
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            if path.is_file():
                status = path.stat()
                files[path] = status.st_size, status.st_mtime_ns
    return files


def _part(path: Path) -> str:
    stream = path.parts[4] if len(path.parts) > 5 else ""
    if path.name.startswith("snapshot") or stream.startswith("OBJ_"):
        return "snapshots"
    is_log = path.name.startswith("log.") or (stream and not stream.startswith(("$", "KV_")))
    return "log" if is_log else "other"


def _symbol(name: str, symbol: StoredSymbol) -> dict[str, Any]:
    def time(time_ns: int) -> str | None:
        return (
            None
            if time_ns == NEVER
            else format_time(time_ns, is_daily(time_ns, symbol.interval_ns))
        )

    def price(value: float, time_ns: int) -> float | None:
        return value if time_ns != NEVER and math.isfinite(value) else None

    return {
        "symbol": name,
        "interval": format_interval(symbol.interval_ns) if symbol.interval_ns else None,
        "bars": int(symbol.bars),
        "last_bar": time(symbol.last_bar_ns),
        "last_close": price(symbol.last_close, symbol.last_bar_ns),
        "bytes": symbol.size,
        "forgotten": symbol.is_forgotten,
        "logged": symbol.logged,
        "last_logged": time(symbol.logged_ns),
        "last_logged_price": price(symbol.logged_price, symbol.logged_ns),
    }
