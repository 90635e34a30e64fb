"""Domains of any size, written here, so that growth can be measured without the corpus."""

from collections.abc import Callable


def _header(names: list[str]) -> str:
    return "(variables " + " ".join(f"({name} yes no)" for name in names) + ")\n"


def assembly(size: int) -> str:
    """Structure: each part can be fitted once the one before it is. The value has few leaves."""
    text = _header([f"p{i}" for i in range(size)])
    for i in range(size):
        fit = f"(p{i} (yes (1 0)) (no (0.9 0.1)))"
        effect = f"(p{i - 1} (yes {fit}) (no (SAMEp{i})))" if i else fit
        text += f"action fit{i} p{i} {effect} cost (0.01) endaction\n"
    return text + f"reward (p{size - 1} (yes (1)) (no (0)))\ndiscount 0.99 tolerance 1e-4\n"


def dominoes(size: int) -> str:
    """Correlation: a domino falls only if the one before it falls in the same step."""
    text = _header([f"d{i}" for i in range(size)])
    for name, chance, cost in ("nudge", 0.5, 0), ("shove", 0.95, 0.3):
        text += f"action {name} cost ({cost}) d0 (d{size - 1} (yes (0.9)) (no ({chance})))\n"
        for i in range(1, size):
            text += f"  d{i} (d{i - 1}' (yes (0.999)) (no (0)))\n"
        text += "endaction\n"
    return text + f"reward (d{size - 1} (yes (1)) (no (0)))\ndiscount 0.9 tolerance 1e-4\n"


def servers(size: int) -> str:
    """No structure: a ring of servers of unequal worth, each at risk from its neighbour."""
    text = _header([f"s{i}" for i in range(size)])
    for restarted in range(size):
        text += f"action restart{restarted}\n"
        for i in range(size):
            stays_up = f"(s{(i - 1) % size} (yes (0.96)) (no (0.6)))"
            effect = "(1)" if i == restarted else f"(s{i} (yes {stays_up}) (no (0.03)))"
            text += f"  s{i} {effect}\n"
        text += "endaction\n"
    terms = " ".join(f"(s{i} (yes ({1 + i / size})) (no (0)))" for i in range(size))
    return text + f"reward [+ {terms}]\ndiscount 0.9 tolerance 1e-4\n"


FAMILIES: list[tuple[Callable[[int], str], tuple[int, ...]]] = [
    (assembly, (16, 30, 100, 300)),
    (dominoes, (10, 100, 1000)),
    (servers, (8, 11, 14, 17)),
]
