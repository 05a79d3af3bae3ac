"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[
    Path | None, Option(metavar="FILE", envvar="VOLMON_CONFIG", help="A TOML config file.")
]
Models = Annotated[
    str | None, Option(metavar="A,B", help="Model specs, such as lave,garch(1,1),blend.")
]
Interval = Annotated[
    str | None, Option(metavar="1m", help="Bar length. Ticks default to 1m, bars to their own.")
]
Window = Annotated[int | None, Option(metavar="N", help="Returns that each refit uses.")]
RefitEvery = Annotated[int | None, Option(metavar="N", help="Bars between refits.")]
PeriodsPerYear = Annotated[
    float | None, Option(metavar="N", help="Bars in a year. Learned from the data by default.")
]
Bus = Annotated[
    str | None, Option(metavar="URL", help="mqtt://, mqtts://, nats:// or tls:// HOST:PORT.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
