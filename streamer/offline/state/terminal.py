"""What `volmon state show` prints."""

from typing import Any

from rich.console import Console
from rich.filesize import decimal
from rich.table import Table

from streamer.offline.output.wording import counted
from streamer.runtime.terminal import plain, print_whole

_BUSES = {"mqtt": "an MQTT broker", "embedded": "the embedded broker"}


def show(state: dict[str, Any]) -> None:
    console = Console(highlight=False, soft_wrap=True)
    sizes, symbols = state["bytes"], state["symbols"]
    taken = f"snapshot of {state['snapshot_time']}" if state["snapshot_time"] else "no snapshot"
    for line in (
        f"{state['folder']}: format {state['format'] or 'unknown'}, for {_BUSES[state['bus']]}",
        f"size {decimal(sizes['total'])}: "
        f"snapshots {decimal(sizes['snapshots'])}, log {decimal(sizes['log'])}",
        f"{counted(len(symbols), 'symbol')}; {taken}, "
        f"then {counted(state['messages_since'], 'message')}",
    ):
        console.print(plain(line))
    if symbols:
        headers = "symbol", "interval", "bars", "last bar", "close", "size", "in the log since"
        table = Table(*headers, box=None, pad_edge=False)
        for symbol in symbols:
            table.add_row(*map(plain, _cells(symbol)))
        print_whole(console, table)
    for line in _verdict(state):
        console.print(plain(line))


def _cells(symbol: dict[str, Any]) -> list[str]:
    since = ["forgotten"] * symbol["forgotten"]
    if symbol["logged"]:
        last = f"{symbol['last_logged']} at {symbol['last_logged_price']:.8g}"
        since.append(f"{counted(symbol['logged'], 'record')}, to {last}")
    return [
        symbol["symbol"],
        symbol["interval"] or "-",
        f"{symbol['bars']:,}",
        symbol["last_bar"] or "-",
        "-" if symbol["last_close"] is None else f"{symbol['last_close']:.8g}",
        decimal(symbol["bytes"]) if symbol["bytes"] else "-",
        ", then ".join(since) or "-",
    ]


def _verdict(state: dict[str, Any]) -> list[str]:
    if not state["damage"]:
        return ["No damage found."]
    if state["changing"]:
        outlook = "The folder kept changing, so this may not be damage: look again."
    elif state["recoverable"]:
        outlook = "A start goes on from a whole snapshot and the log."
    else:
        outlook = "State may be lost: restore a backup, or start afresh with --history."
    return [*(f"damage: {fault}" for fault in state["damage"]), outlook]
