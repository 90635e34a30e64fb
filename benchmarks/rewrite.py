"""Write a domain again for a benchmark.

python -m benchmarks.rewrite plain DOMAIN        in the one dialect that SPUDD 3.6.2 solves
python -m benchmarks.rewrite shuffled DOMAIN SEED    with its declarations in a random order
"""

import random
import sys
from dataclasses import replace

import numpy as np

import dtreg
from dtreg.model.tree import Leaf, Split, Sum, Tree


def plain(domain: dtreg.Domain) -> str:
    """Multi-valued, with a line for every variable, and without `init` or exponents."""
    declared = " ".join(f"({x.name} {' '.join(x.values)})" for x in domain.variables)
    lines = [f"(variables {declared})"]
    for action in domain.actions:
        lines.append(f"action {action.name}")
        lines += [f"{x.name} {_tree(action.cpt(x))}" for x in domain.variables]
        lines += [f"cost {_tree(action.cost)}", "endaction"]
    lines += [f"reward {_tree(domain.reward)}", f"discount {_number(domain.discount)}"]
    ending = (
        f"horizon {domain.horizon}" if domain.horizon else f"tolerance {_number(domain.tolerance)}"
    )
    return "\n".join([*lines, ending, ""])


def shuffled(domain: dtreg.Domain, seed: int) -> str:
    rng = random.Random(seed)
    variables = rng.sample(domain.variables, len(domain.variables))
    actions = rng.sample(domain.actions, len(domain.actions))
    return dtreg.dumps(replace(domain, variables=variables, actions=actions))


def _number(number: float) -> str:
    return np.format_float_positional(number, trim="0")


def _tree(tree: Tree) -> str:
    if isinstance(tree, Leaf):
        numbers = [tree.value] if isinstance(tree.value, float) else tree.value
        return f"({' '.join(map(_number, numbers))})"
    if isinstance(tree, Split):
        pairs = zip(tree.variable.values, tree.children, strict=True)
        branches = " ".join(f"({value} {_tree(child)})" for value, child in pairs)
        return f"({tree.variable.name}" + "'" * tree.primed + f" {branches})"
    return f"[{'+' if isinstance(tree, Sum) else '*'} {' '.join(map(_tree, tree.children))}]"


if __name__ == "__main__":
    read = dtreg.load(sys.argv[2], fully_observable=True)
    print(plain(read) if sys.argv[1] == "plain" else shuffled(read, int(sys.argv[3])))
