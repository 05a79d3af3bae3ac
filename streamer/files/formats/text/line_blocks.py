"""From bytes in any encoding to blocks of whole lines in UTF-8."""

import codecs
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamer.errors import InputError
from streamer.files.formats.text.encoding import Encoding

_STRAY_BYTES = "volmon.stray_bytes"


class LineBlock(NamedTuple):
    text: bytes  # every line ends with \n, save perhaps the file's last
    first_line: int
    lines: int

    def split(self, most_lines: int) -> Iterator["LineBlock"]:
        text, first_line, lines = self
        while lines > most_lines:
            rest = text.split(b"\n", most_lines)[-1]
            yield LineBlock(text[: len(text) - len(rest)], first_line, most_lines)
            text, first_line, lines = rest, first_line + most_lines, lines - most_lines
        yield LineBlock(text, first_line, lines)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_text)


def line_blocks(pieces: Iterable[bytes], encoding: Encoding, longest: int) -> Iterator[LineBlock]:
    line, rest = 1, b""
    for piece in _as_utf8(pieces, encoding):
        text = rest + piece
        held = b""
        if b"\r" in text:
            held = b"\r" if text.endswith(b"\r") else b""  # its \n may be in the next piece
            text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_lengths(text, line, longest)
        cut = _last_row_end(text)
        rest = text[cut:] + held
        if cut:
            count = int(np.count_nonzero(np.frombuffer(text, np.uint8, cut) == ord("\n")))
            yield LineBlock(text[:cut], line, count)
            line += count
    if rest:
        rest = rest.replace(b"\r", b"\n")
        yield LineBlock(rest, line, rest.count(b"\n") + (not rest.endswith(b"\n")))


def _as_utf8(pieces: Iterable[bytes], encoding: Encoding) -> Iterator[bytes]:
    decoder = None
    for piece in pieces:
        if encoding.name == "utf-8" and piece.isascii() and not (decoder and decoder.getstate()[0]):
            yield piece
            continue
        encoding.decide(piece)
        decoder = decoder or codecs.getincrementaldecoder(encoding.name)(
            _STRAY_BYTES if encoding.name == "utf-8" else "replace"
        )
        try:
            # Files that were joined have byte-order marks in the middle too.
            yield decoder.decode(piece).replace("\ufeff", "").encode(errors="replace")
        except UnicodeError as error:
            raise InputError(f"it is not in {encoding.name} ({error}); check --encoding") from None


def _last_row_end(text: bytes) -> int:
    """The last line end, or an earlier one if a quoted cell is still open there."""
    cut = text.rfind(b"\n") + 1
    quote = text.rfind(b'"', max(0, cut - 4096), cut)
    if quote >= 0 and text.count(b'"', 0, cut) % 2:
        return text.rfind(b"\n", 0, quote) + 1 or cut
    return cut


def _check_lengths(text: bytes, first_line: int, longest: int) -> None:
    start = 0
    while len(text) - start > longest:
        end = text.rfind(b"\n", start, start + longest + 1)
        if end < 0:
            line = first_line + text.count(b"\n", 0, start)
            raise InputError(
                f"line {line} is longer than {longest:,} bytes; the limit is files.max_line_bytes"
            )
        start = end + 1
