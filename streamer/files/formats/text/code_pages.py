"""Which legacy code page a few names are in.

Detection libraries need sentences, and a price file offers a word or two. So each page's reading
is scored by how surprising its characters are, which the national standards say: they put the
common ones in blocks of their own.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

# By page: ranges of two-byte codes, each with the surprise of one of its characters, in nats.
_BLOCKS = {
    "gbk": [(0xB0A1, 0xD7F9, 8.2), (0xD8A1, 0xF7FE, 12.0), (0xA1A1, 0xA3FE, 10.0)],
    "cp949": [(0xB0A1, 0xC8FE, 10.0), (0xA1A1, 0xA3FE, 10.0)],
    "cp932": [(0x8140, 0x8396, 6.0), (0x889F, 0x9872, 8.2), (0x989F, 0xEAA4, 12.0)],
    "cp950": [(0xA440, 0xC67E, 8.8), (0xC940, 0xF9D5, 13.0), (0xA140, 0xA2FE, 10.0)],
}
_LOWEST_SECOND_BYTE = {"gbk": 0xA1, "cp949": 0xA1}  # below it are rare later additions
_COMMON_CYRILLIC = "оеаинтсрвлкмдпубг"
# Korean's block lies within that of Chinese, which read as Korean gives mostly unusual syllables.
_COMMON_HANGUL = (
    "가강개거건경계고공과관광교구국권그금기나남네넷노농뉴니닉다닥단달대더데도동드디라러레로롯료루룹리"
    "린마만매머메명모무물미바반방배버베보본부비사산삼상생서석선설성세셀소솔수스시식신아안약양업에엔엘"
    "영오온우원위유율은이인일자장재전정제조종주중증지진차철카케코크타테텍텔토통투트티파포품풍프피하학"
    "한항해행현호홀화환효"
)
_PUNCTUATION = "\xa0€£’‘“”«»–—№"
_LETTER, _RARE_LETTER, _ODD, _IMPOSSIBLE = 3.0, 5.0, 10.0, 20.0


def likeliest(pages: Sequence[str], cells: Sequence[bytes]) -> str:
    """Among equals, the first."""
    return min(pages, key=lambda page: sum(_surprise(cell, page) for cell in cells))


def _surprise(cell: bytes, page: str) -> float:
    text = cell.decode(page, "replace")
    total = sum(_of_character(character, page) for character in text)
    if page not in _BLOCKS:
        for word in re.findall(r"[^\W\d_]+", text):
            total += sum(_of_pair(*pair) for pair in pairwise(word))
    return total


def _of_character(character: str, page: str) -> float:
    if character.isascii():
        return _LETTER
    if character == "\ufffd":
        return _IMPOSSIBLE
    if character in _COMMON_HANGUL:
        return _RARE_LETTER
    if page in _BLOCKS:
        code = int.from_bytes(character.encode(page, "replace"))
        if code < 0x100:
            return _RARE_LETTER if "ｦ" <= character <= "ﾟ" else _IMPOSSIBLE
        found = (cost for first, last, cost in _BLOCKS[page] if first <= code <= last)
        is_original = code % 0x100 >= _LOWEST_SECOND_BYTE.get(page, 0)
        return next(found, _IMPOSSIBLE) if is_original else _IMPOSSIBLE
    letter = character.lower()
    if letter in _COMMON_CYRILLIC:
        return _LETTER
    if letter.isalpha() and ("ß" <= letter <= "ž" or "α" <= letter <= "ω"):
        return _LETTER + 1
    if "а" <= letter <= "я" or letter in "ёіїє" + _PUNCTUATION or "א" <= letter <= "ي":
        return _RARE_LETTER
    return _ODD


def _of_pair(first: str, second: str) -> float:
    """Words keep to one alphabet and one case, and few of a Latin word's letters have accents."""
    if first.isascii() and second.isascii():
        return 0.0
    latin = (first <= "ž") + (second <= "ž")
    cost = _RARE_LETTER if first.islower() and second.isupper() else 0.0
    if latin == 2 and not first.isascii() and not second.isascii():
        cost += _LETTER
    return cost + (_ODD if latin == 1 else 0.0)
