"""The Lark grammars of the readers."""

import os


def grammar_text(name: str) -> str:
    """A grammar is inside an installed package, and beside the package in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    path = os.path.join(package, "grammars", f"{name}.lark")
    if not os.path.exists(path):
        path = os.path.join(os.path.dirname(package), "grammars", f"{name}.lark")
    with open(path, encoding="utf-8") as file:
        return file.read()
