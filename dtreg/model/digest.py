"""A fingerprint of a domain's meaning, which comments and layout do not change."""

import hashlib
import json
from dataclasses import replace

from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.table import Table
from dtreg.model.tree import ONE, Leaf, Split, Tree, nodes
from dtreg.runtime.limits import checkpoint

# Distributions are hashed as full lists, unless all of them together have more entries than this.
_MOST_ENTRIES_IN_FULL = 1 << 25
# A large model of pairs is hashed as arrays and not as trees, and its digest says so.
_OF_PAIRS = "pairs-"


def domain_digest(domain: Domain) -> str:
    """Covers all but the tolerance and the measures. Solutions record it, so it must not change."""
    pairs = domain.pairs
    if pairs is None or pairs.is_small_with(len(domain.actions)):
        return _digest_of_trees(domain)
    # One action stands in for the pairs, whose digest covers the terminal states too.
    labels = getattr(domain.actions, "labels", ())
    stand_in = Action(pairs.digest() + json.dumps(labels) * bool(labels), {}, len(domain.actions))
    terminal = None if domain.average else ONE
    return _OF_PAIRS + _digest_of_trees(replace(domain, actions=[stand_in], terminal=terminal))


def has_digest(domain: Domain, digest: str) -> bool:
    """Releases up to 0.2 took the digest of the trees, however many pairs there were."""
    return digest == (domain_digest if digest.startswith(_OF_PAIRS) else _digest_of_trees)(domain)


def _digest_of_trees(domain: Domain) -> str:
    roots = [domain.reward, *([] if domain.init is None else [domain.init])]
    layout: list[object] = []
    for action in domain.actions:
        changed = sorted(action.effects, key=domain.positions.__getitem__)
        roots += [action.cost, *(action.effects[variable] for variable in changed)]
        layout.append([action.name, [variable.name for variable in changed]])
    for role, tree in _optional_trees(domain):
        roots.append(tree)
        layout.append(role)
    if domain.average:
        layout.append("average")
    if domain.give_up is not None:
        layout.append({"give_up": domain.give_up})
    if domain.intermediates:
        layout.append({"intermediates": len(domain.intermediates)})
    numbers = {node: number for number, node in enumerate(nodes(*roots, sketch=True))}
    values = [node.value for node in numbers if isinstance(node, Leaf)]
    in_full = sum(len(v) for v in values if isinstance(v, Chances)) <= _MOST_ENTRIES_IN_FULL
    variables = [[variable.name, variable.values] for variable in domain.all_variables]
    digest = hashlib.sha256(f"[[{json.dumps(variables)}, {json.dumps(layout)}, [".encode())
    for node, number in numbers.items():
        checkpoint()
        digest.update((", " * bool(number) + _row(node, numbers, in_full)).encode())
    settings = json.dumps([domain.discount, domain.horizon])[1:]
    digest.update(f"], {[numbers[root] for root in roots]}], {settings}".encode())
    return "sha256:" + digest.hexdigest()


def _optional_trees(domain: Domain) -> list[tuple[str, Tree]]:
    """A form that a domain does not use leaves no mark on its digest."""
    named = [("terminal", domain.terminal), ("final", domain.final)]
    named += [(f"requires {a.name}", a.requires) for a in domain.actions if a.requires is not ONE]
    return [(role, tree) for role, tree in named if tree is not None]


def _row(node: Tree, numbers: dict[Tree, int], in_full: bool) -> str:
    """The node as JSON."""
    if isinstance(node, Table):
        return json.dumps([node.variable.name, node.digest()])
    children = [numbers[child] for child in node.children]
    if isinstance(node, Split):
        return json.dumps([node.variable.name, node.primed, children])
    if not isinstance(node, Leaf):
        return json.dumps([type(node).__name__, children])
    if not isinstance(chances := node.value, Chances):
        return repr(chances)
    if not in_full:
        return json.dumps([chances.indices, chances.probabilities])
    text, written = "", 0
    for index, probability in chances.items():
        text += "0.0, " * (index - written) + f"{probability!r}, "
        written = index + 1
    return "[" + (text + "0.0, " * (chances.size - written))[:-2] + "]"
