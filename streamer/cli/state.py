"""volmon state"""

import json
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.shared import options

app = typer.Typer(help="Work with a state folder.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="As given to --state.")],
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Show a state folder's format, symbols, last bars, sizes and damage.

    It changes nothing, and is safe beside a running monitor. The exit code is 1 if there is damage.
    """
    from streamer.config.loading import load_settings
    from streamer.offline.state import terminal
    from streamer.offline.state.command import describe_folder

    state = describe_folder(folder, load_settings(config))
    if as_json:
        print(json.dumps(state, indent=2))
    else:
        terminal.show(state)
    if state["damage"]:
        raise typer.Exit(1)
