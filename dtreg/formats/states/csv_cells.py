"""Text as a cell of CSV."""

import re
from collections.abc import Sequence

_FORMULA = re.compile(r"\s*[-+=@]")
_NUMBER = re.compile(r"\s*[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def text_cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    if is_formula(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def unused_title(title: str, taken: Sequence[str]) -> str:
    """A variable may itself be called `action` or `value`."""
    while title in taken:
        title = "_" + title
    return title
