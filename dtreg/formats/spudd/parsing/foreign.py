"""Recognise the formats that people mistake for SPUDD."""

import re

_SNIFFED = 20_000
_FORMATS = (
    (r"\A\s*(domain|instance|non-fluents)\s+[\w-]+\s*\{", "RDDL"),
    (r"^[ \t]*\(\s*define\s*\(\s*(domain|problem)\b", "PPDDL or PDDL"),
    (r"\A\s*(mdp|dtmc|ctmc|pomdp|pta|smg|nondeterministic|probabilistic)\b", "a PRISM model"),
    (r"^[ \t]*endmodule\b", "a PRISM model"),
    (r"^[ \t]*(states|actions|values)[ \t]*:", "Cassandra's flat MDP or POMDP format"),
    (r"\A\s*<[?!\w]", "XML or HTML"),
    (r"\A\s*(\{\s*\"|\[\s*\{)", "JSON, such as a saved solution"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull"),
)


def foreign_format(text: str) -> str | None:
    """What a text that does not start as SPUDD seems to be."""
    head = re.sub(r"(?s:/\*.*?(?:\*/|\Z))|//.*", "", text[:_SNIFFED])
    for pattern, description in _FORMATS:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return description
    return None
