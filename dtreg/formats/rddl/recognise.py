"""Tell RDDL from other formats without loading its reader."""

import re

_START = re.compile(
    r"(?:[\s\ufeff]++|//[^\n]*+|/\*(?s:.*?)\*/)*+(domain|instance|non-fluents)(?![\w-])",
    re.IGNORECASE,
)
_BLOCK = re.compile(r"^[ \t]*+(pvariables|cpfs|init-state)\s*+\{", re.MULTILINE)
_SNIFFED = 100_000


def is_rddl(text: str) -> bool:
    """It starts with a block, or, where that start is damaged, it has one of RDDL's sections."""
    return bool(_START.match(text) or _BLOCK.search(text, 0, _SNIFFED))
