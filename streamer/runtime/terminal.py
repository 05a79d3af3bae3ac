"""What the commands' terminal output shares."""

import math

from rich.console import Console
from rich.measure import Measurement
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from streamer.runtime.problem_log import printable


def plain(text: str) -> Text:
    """Users' text, with neither markup nor control characters taking effect."""
    return Text(printable(text))


def percent(ratio: float, decimals: int = 1) -> str:
    return "-" if math.isnan(ratio) else f"{ratio:.{decimals}%}"


def print_whole(console: Console, table: Table) -> None:
    """Print a table at its full width, since a cut number is worse than a wrapped line."""
    table.width = Measurement.get(console, console.options.update_width(10_000), table).maximum
    console.print(table, crop=False)


def progress_bar() -> Progress:
    """On standard error, and only where that is a terminal."""
    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
