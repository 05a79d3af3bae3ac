"""The manual's page on alerts as HTML, so that an alert can link to its own entry."""

import re
from functools import cache
from importlib.resources import files
from itertools import pairwise

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>volmon: alerts</title>
<link rel="stylesheet" href="page/runbook.css">
{}
"""


@cache
def runbook_html() -> str:
    from markdown_it import MarkdownIt

    text = (files("streamer.export") / "runbook.md").read_text("utf-8")
    # The manual's other pages are not served, so a link to one becomes its name.
    text = re.sub(r"\[([^\]]+)\]\((?!#|https?:)([^)#]+)[^)]*\)", _named, text)
    markdown = MarkdownIt("js-default")
    tokens = markdown.parse(text)
    for token, title in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w-]", "", title.content.lower().replace(" ", "-")))
    return _PAGE.format(markdown.renderer.render(tokens, markdown.options, {}))


def _named(link: re.Match[str]) -> str:
    path = link[2].removeprefix("../") if link[2].startswith("../") else f"docs/{link[2]}"
    return f"{link[1]} (`{path}`)"
