"""volmon inspect"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from streamer.cli.shared import options
from streamer.cli.shared.file_options import FileOptions
from streamer.cli.shared.option_groups import spread_options


@spread_options
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Bars or ticks; - is stdin.")],
    file_options: FileOptions,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Show what the reader understands of a file."""
    from streamer.config.loading import load_settings
    from streamer.files import read
    from streamer.offline.inspect import show, summarise

    settings = load_settings(config, files=file_options.flags)
    reading = read(file, settings.files, file_options.selection)
    summaries = summarise(reading, settings)
    if as_json:
        print(json.dumps(summaries, indent=2))
        reading.log()
    else:
        show(reading, summaries)
