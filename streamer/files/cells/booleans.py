"""Cells that say yes or no."""

import numpy as np

from streamer.files.cells.arrow import Cells, Mask, as_text, distinct

_TRUE = ("true", "t", "yes", "y", "1", "1.0")
_FALSE = ("false", "f", "no", "n", "0", "0.0")


def is_boolean(text: str) -> bool:
    return text.strip().lower() in _TRUE + _FALSE


def says_no(cells: Cells) -> Mask:
    texts, places = distinct(as_text(cells))
    return np.array([text.strip().lower() in _FALSE for text in texts], bool)[places]
