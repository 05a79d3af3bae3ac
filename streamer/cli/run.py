"""volmon run"""

from pathlib import Path
from typing import Annotated

from typer import Option

from streamer.cli import options
from streamer.cli.signals import exit_quietly_on_signals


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
    exit_quietly_on_signals()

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
