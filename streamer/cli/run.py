"""volmon run"""

import os
import signal
from pathlib import Path
from typing import Annotated

from typer import Option

from streamer.cli import options


def run(
    bus: options.Bus = None,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep state here, so that a restart loses nothing.")
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="For HTTP. 127.0.0.1:8790 by default.")
    ] = None,
    history: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Warm up from this file. Repeatable.")
    ] = None,
    config: options.Config = None,
    models: options.Models = None,
    interval: options.Interval = None,
    window: options.Window = None,
    refit_every: options.RefitEvery = None,
    periods_per_year: options.PeriodsPerYear = None,
) -> None:
    """Run the monitor. Without --bus it starts a broker of its own."""
    # Until the service takes the signals over, nothing is open that would need closing.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

    from streamer.config.loading import load_settings
    from streamer.service.process import run_process

    run_process(
        load_settings(
            config,
            bus=bus,
            state=state,
            listen=listen,
            history=history or None,
            models=models,
            interval=interval,
            window=window,
            refit_every=refit_every,
            periods_per_year=periods_per_year,
        )
    )
