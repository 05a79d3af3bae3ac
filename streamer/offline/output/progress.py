"""Reading files behind a progress bar."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from streamer.config.settings import Settings
from streamer.core.records import Chunk
from streamer.files import Selection, read
from streamer.offline.year_guess import noting_guessed_years
from streamer.runtime.terminal import plain, progress_bar


def read_with_progress(
    paths: Sequence[Path], settings: Settings, selection: Selection
) -> Iterator[Chunk]:
    return noting_guessed_years(_chunks(paths, settings, selection), settings)


def _chunks(paths: Sequence[Path], settings: Settings, selection: Selection) -> Iterator[Chunk]:
    with progress_bar() as progress:
        task = progress.add_task("", total=len(paths))
        for done, path in enumerate(paths):
            progress.update(task, description=plain(path.name).plain, completed=done)
            reading = read(path, settings.files, selection)
            for chunk in reading:
                yield chunk
                progress.update(task, completed=done + reading.progress)
