"""Comparing words whatever their case and accents."""

import unicodedata

_UNDECOMPOSED = str.maketrans("łıđø", "lido")


def fold(text: str) -> str:
    """Letters and digits alone, without case or accents."""
    plain = unicodedata.normalize("NFKD", text.casefold()).translate(_UNDECOMPOSED)
    return "".join(filter(str.isalnum, plain))
