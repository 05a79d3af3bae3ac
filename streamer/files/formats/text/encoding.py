"""Telling a text file's encoding from its bytes."""

import codecs
import re
from itertools import islice

from streamer.errors import InputError
from streamer.files.detect.column_names import meaning
from streamer.files.formats.text.code_pages import likeliest

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1254 cp1253 gbk cp932 cp949 cp950 cp1255 cp1256 mac_roman"
_HEAD_BYTES = 4096
_CELLS_SCORED = 100
_CELL_BYTES = 80


class Encoding:
    """Text that starts in ASCII stays undecided until its first other byte."""

    def __init__(self, name: str = "utf-8", is_decided: bool = True) -> None:
        self.name, self.is_decided = name, is_decided
        self.is_guess = False  # a code page for which no column's name speaks

    def decide(self, piece: bytes, head: bytes = b"") -> None:
        if self.is_decided or piece.isascii():
            return
        self.is_decided = True
        text = piece.decode(errors="replace")
        damaged = text[:-1].count("\ufffd")
        if not damaged or len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged:
            return
        known = {page: _known_names(head.decode(page, "replace")) for page in _CODE_PAGES.split()}
        pages = [page for page in known if known[page] == max(known.values())]
        cells = dict.fromkeys(piece.translate(_CELL_ENDS).split(b"\n"))
        foreign = (cell[:_CELL_BYTES] for cell in cells if not cell.isascii())
        self.name = likeliest(pages, list(islice(foreign, _CELLS_SCORED)))
        self.is_guess = len(pages) > 1


# None of these is the second byte of a character, as a bar can be.
_CELL_ENDS = bytes.maketrans(b',;\t\r"0123456789', b"\n" * 15)


def detect_encoding(start: bytes, given: str | None) -> Encoding:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return Encoding(name)
    if given:
        return Encoding(codecs.lookup(given).name)
    head = start[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError("it is not a table in text, Parquet, Arrow or a workbook")
    encoding = Encoding(is_decided=False)
    encoding.decide(start, head)
    return encoding


def _known_names(text: str) -> int:
    cells = re.split(r"[,;|\t\r\n]", text)
    return sum(bool(meaning(cell).role) for cell in cells if "\ufffd" not in cell)
