"""Search the ways to complete a partial state, on the diagrams and without listing states."""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram

EVERYWHERE = Diagram.from_lists([1.0], [], [])

_supports: WeakKeyDictionary[Diagram, list[int]] = WeakKeyDictionary()


def supports(diagram: Diagram) -> list[int]:
    """For each node, a bit for every variable tested at or below it."""
    if diagram not in _supports:
        masks = [0] * len(diagram.leaves)
        children, offsets = diagram.children.tolist(), diagram.offsets.tolist()
        for test, variable in enumerate(diagram.tested.tolist()):
            mask = 1 << variable
            for child in children[offsets[test] : offsets[test + 1]]:
                mask |= masks[child]
            masks.append(mask)
        _supports[diagram] = masks
    return _supports[diagram]


def descend(diagram: Diagram, node: int, state: Sequence[int]) -> int:
    """Follow `state` from `node` to a leaf, or to a test of a variable that it leaves out."""
    first_test = len(diagram.leaves)
    while node >= first_test:
        index = state[diagram.tested.item(node - first_test)]
        if index < 0:
            break
        node = diagram.children.item(diagram.offsets.item(node - first_test) + index)
    return node


def outcomes(
    diagram: Diagram, state: Sequence[int], scope: Diagram | None = None
) -> Iterator[tuple[float, list[int]]]:
    """Each distinct result over the completions of `state` inside `scope`, with a witness.

    A witness extends `state` just enough to decide both diagrams. Where they test variables in
    one order, each pair of nodes is visited once; other orders are slower, but as exact.
    """
    scope = EVERYWHERE if scope is None else scope
    found: set[float] = set()
    seen: set[tuple[int, int, tuple[tuple[int, int], ...]]] = set()
    stack: list[tuple[int, int, list[int], tuple[tuple[int, int], ...]]]
    stack = [(diagram.root, scope.root, list(state), ())]
    while stack:
        node, gate, witness, chosen = stack.pop()
        node, gate = descend(diagram, node, witness), descend(scope, gate, witness)
        if scope.is_leaf(gate) and not scope.leaves[gate]:
            continue
        if diagram.is_leaf(node):
            result = float(diagram.leaves[node])
            if result in found:
                continue
            if scope.is_leaf(gate):
                found.add(result)
                yield result, witness
                continue
        # Only a choice that is tested again further down can tell two visits apart.
        ahead = supports(diagram)[node] | supports(scope)[gate]
        chosen = tuple(choice for choice in chosen if ahead >> choice[0] & 1)
        if (node, gate, chosen) in seen:
            continue
        seen.add((node, gate, chosen))
        checkpoint()
        gate_first = diagram.is_leaf(node) or (
            not scope.is_leaf(gate) and supports(scope)[gate] >> diagram.variable_of(node) & 1
        )
        owner, test = (scope, gate) if gate_first else (diagram, node)
        variable = owner.variable_of(test)
        for index in reversed(range(len(owner.children_of(test)))):
            extended = witness.copy()
            extended[variable] = index
            stack.append((node, gate, extended, (*chosen, (variable, index))))
