"""Printing the page's text."""

import textwrap


def say(paragraph: str) -> None:
    print(textwrap.fill(" ".join(paragraph.split()), 100, break_on_hyphens=False), end="\n\n")


def beside(ours: float, published: float, layout: str) -> str:
    return f"{ours:{layout}} ({published:{layout}})"
