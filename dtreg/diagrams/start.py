"""The start distribution, never multiplied out: 50 unequal marginals have 2^50 products."""

import decimal
import itertools
import math
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce

import numpy as np

from dtreg.diagrams.algebra import count_states, largest_value, space_of
from dtreg.diagrams.arrays import as_array, diagram_of_array
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import Space
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Product, Split, Sum, Tree, fold, nodes
from dtreg.model.variable import State, Variable, decode_state, encode_state
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats

# A sum over this few variables is cheaper as one factor than as several products.
_MOST_VARIABLES_IN_A_FACTOR = 10
_MOST_FACTORS = 20_000
_BRANCHES_LIKE_A_FACTOR = 100
_NOT_A_DISTRIBUTION = "init must give every state a finite weight of 0 or more, and not all 0"


def start_states(domain: Domain, starts: Sequence[State]) -> Diagram:
    """The set of all completions of `starts`; without any, of the states that `init` weighs."""
    if domain.pairs and not starts:
        return diagram_of_array(start_weights(domain) > 0, domain.variables)
    space = Space(domain.all_variables, model_orders(domain)[0])
    store = space.store
    if not starts:
        assert domain.init is not None
        return space.export(support(space, domain.init))
    union = outside = store.constant(0)
    for state in starts:
        indices, node = encode_state(domain.variables, state), store.constant(1)
        for position in space.order[::-1].tolist():
            if position < len(indices) and indices[position] >= 0:
                children = [outside] * space.arities[position]
                children[indices[position]] = node
                node = store.select(space.levels[space.variables[position]], children)
        union = store.maximum(union, node)
    return space.export(union)


def single_start(domain: Domain) -> dict[str, str] | None:
    """The start state, where `init` allows only one."""
    if domain.init is None:
        return None
    starts = start_states(domain, ())
    if count_states(starts, domain.state_count) > 1:
        return None
    return decode_state(domain.variables, largest_value(starts, len(domain.variables))[1])


def support(space: Space, init: Tree) -> int:
    """The set of states that have a positive weight."""
    store = space.store

    def positive(node: Tree, children: list[int]) -> int:
        if isinstance(node, Leaf):
            return store.constant(node.value > 0)
        if isinstance(node, Split):
            return store.select(space.levels[node.variable], children)
        return reduce(store.maximum if isinstance(node, Sum) else store.multiply, children)

    if any(isinstance(node, Leaf) and node.value < 0 for node in nodes(init)):  # terms may cancel
        weights = space.export(space.build(init))
        if not weights.leaves.min() >= 0:
            raise InputError(_NOT_A_DISTRIBUTION)
        members = space.load(weights.with_leaves(np.sign(weights.leaves)))
    else:
        members = fold(init, positive)
    if members == store.constant(0):
        raise InputError(_NOT_A_DISTRIBUTION)
    return members


def start_weights(domain: Domain) -> Floats:
    """`init` in each state, for a domain that is solved as arrays."""
    assert domain.init is not None
    weights = as_array(domain.init, domain.variables)
    if not (weights.min() >= 0 and 0 < weights.max() < math.inf):
        raise InputError(_NOT_A_DISTRIBUTION)
    return weights


def expectation(value: Diagram, domain: Domain) -> float:
    """The mean of `value` under the domain's `init`. A state without weight plays no part."""
    assert domain.init is not None
    space, constant = space_of(value, domain.variables), Diagram.from_lists([1], [], [])
    if (hopeless := np.isneginf(value.leaves)).any():
        at_stake = space.load(value.with_leaves(hopeless.astype(np.float64)))
        if space.store.multiply(at_stake, support(space, domain.init)) != space.store.constant(0):
            return -math.inf
        value = value.with_leaves(np.where(hopeless, 0.0, value.leaves))
    weighted = total = Decimal(0)
    # In decimals, since one state's share of 2^2000 is too small for a double.
    with decimal.localcontext(decimal.Context(prec=40)):
        for product in _products(domain.init):
            factors = [space.export(space.build(factor)) for factor in product]
            weighted += _mean(space, value, factors)
            total += _mean(space, constant, factors)
        if total <= 0:
            raise InputError(_NOT_A_DISTRIBUTION)
        return float(weighted / total)


def _products(init: Tree) -> list[list[Tree]]:
    """`init` as a sum of products. A part that is small, or would unfold too far, stays whole."""
    variables: dict[Tree, frozenset[Variable]] = {}
    plain: set[Tree] = set()

    def expand(node: Tree, children: list[list[list[Tree]]]) -> list[list[Tree]]:
        own = [node.variable] if isinstance(node, Split) else []
        found = frozenset(own).union(*(variables[child] for child in node.children))
        variables[node] = frozenset(itertools.islice(found, _MOST_VARIABLES_IN_A_FACTOR + 1))
        if isinstance(node, Leaf | Split) and plain.issuperset(node.children):
            plain.add(node)
        factors = sum(len(product) + 1 for child in children for product in child)
        if isinstance(node, Product):
            if factors * math.prod(map(len, children)) > _MOST_FACTORS:
                return [[node]]
            return [list(itertools.chain(*parts)) for parts in itertools.product(*children)]
        factors += len(own) * len(children) ** 2 // _BRANCHES_LIKE_A_FACTOR
        if node in plain or len(found) <= _MOST_VARIABLES_IN_A_FACTOR or factors > _MOST_FACTORS:
            return [[node]]
        products = []
        for index, child in enumerate(children):
            guards = [Split(x, [Leaf(i == index) for i in range(len(children))]) for x in own]
            products += [[*guards, *product] for product in child]
        return products

    return fold(init, expand)


def _mean(space: Space, value: Diagram, factors: list[Diagram]) -> Decimal:
    """The mean over all states of `value` times `factors`, by variable elimination."""
    checkpoint()
    marginals, joints, scale = _marginals(space, factors)
    cpts = {}
    for variable, weights in zip(space.variables, marginals, strict=True):
        if (total := math.fsum(weights)) == 0:
            return Decimal(0)
        scale *= Decimal(total) / len(weights)
        possible = np.flatnonzero(chances := weights / total)
        cpts[space.levels[variable]] = space.store.distribution(
            possible.tolist(), chances[possible].tolist()
        )

    def summed_out(node: int, levels: set[int]) -> Diagram:
        chosen = space.store.plan({level: cpts[level] for level in levels})
        return space.export(space.store.substitute(node, chosen))

    def levels_of(diagram: Diagram) -> set[int]:
        return {space.levels[space.variables[x]] for x in diagram.tested_variables()}

    shared = set[int]().union(*map(levels_of, joints))
    waiting = [summed_out(space.load(value), set(cpts) - shared), *joints]
    pool = [(diagram, levels_of(diagram)) for diagram in waiting]
    for level in sorted(shared, reverse=True):
        product = space.store.constant(1)
        for diagram in [diagram for diagram, levels in pool if level in levels]:
            size = _size(diagram)
            scale *= Decimal(size)
            scaled = diagram.with_leaves(diagram.leaves / size)
            product = space.store.multiply(product, space.load(scaled))
        rest = summed_out(product, {level})
        pool = [entry for entry in pool if level not in entry[1]] + [(rest, levels_of(rest))]
    return math.prod([Decimal(diagram.leaves[0]) for diagram, _ in pool], start=scale)


def _marginals(
    space: Space, factors: list[Diagram]
) -> tuple[list[np.ndarray], list[Diagram], Decimal]:
    """Weights for each variable's values, the factors that are not such, and a common scale."""
    marginals = [np.ones(arity) for arity in space.arities]
    joints, scale = [], Decimal(1)
    for factor in factors:
        size = _size(factor)
        if len(factor.tested) == 1 and factor.leaves.min() >= 0:
            marginals[factor.tested[0]] *= factor.leaves[factor.children] / size
            scale *= Decimal(size)
        else:
            joints.append(factor)
    return marginals, joints, scale


def _size(factor: Diagram) -> float:
    """What to divide by, so that products neither overflow nor vanish."""
    size = float(np.abs(factor.leaves).max())
    if not math.isfinite(size):
        raise InputError(_NOT_A_DISTRIBUTION)
    return size or 1.0
