"""Telling a text file's encoding from its first bytes."""

import codecs
import re

from streamer.errors import InputError
from streamer.files.detect.column_names import meaning

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1254 cp1253 gbk cp932 cp949 cp950 cp1255 cp1256 mac_roman"


def detect_encoding(start: bytes, given: str | None) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    if given:
        return codecs.lookup(given).name
    head = start[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError("it is not a table in text, Parquet or xlsx")
    text = start.decode(errors="replace")
    damaged = text[:-1].count("\ufffd")
    if not damaged or len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged:
        return "utf-8"
    return max(_CODE_PAGES.split(), key=lambda page: _known_names(head.decode(page, "replace")))


def _known_names(text: str) -> int:
    cells = re.split(r"[,;|\t\r\n]", text)
    return sum(bool(meaning(cell).role) for cell in cells if "\ufffd" not in cell)
