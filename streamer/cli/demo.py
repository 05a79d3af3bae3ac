"""volmon demo"""

from functools import partial
from typing import Annotated

from typer import Option

from streamer.cli.shared.signals import exit_quietly_on_signals


def demo(
    duration: Annotated[
        float | None, Option(metavar="SECONDS", min=1, help="Stop after this long.")
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="For HTTP. 127.0.0.1:8790 by default.")
    ] = None,
) -> None:
    """Watch the monitor follow a simulated market through a crash."""
    exit_quietly_on_signals()

    from streamer.demo.show import demo_settings, run_demo
    from streamer.service.process import run_process

    settings = demo_settings(listen)
    run_process(settings, partial(run_demo, settings, duration))
