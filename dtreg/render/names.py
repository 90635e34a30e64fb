"""Users' names, made safe to show."""


def visible(text: str) -> str:
    """Spell out what a terminal would obey or hide: escapes, line breaks, direction marks."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text)


# Ordinary spelling in Persian and in Indic scripts.
_JOINERS = "\u200c\u200d"
