"""Users' names, made safe to show."""


def visible(text: str) -> str:
    """Spell out what a terminal would obey or hide: escapes, line breaks, direction marks."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text)


def escaped(text: str, encoding: str) -> str:
    """Lines made `visible`, with escapes too for what `encoding` cannot hold."""
    if not text.isprintable():
        text = "\n".join(map(visible, text.split("\n")))
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)


def dot_escaped(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities even in a quoted label."""
    return text.translate(_DOT_ESCAPES)


_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"})
# Ordinary spelling in Persian and in Indic scripts.
_JOINERS = "\u200c\u200d"
