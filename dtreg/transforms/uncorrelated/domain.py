"""Join the stages of all actions into one domain."""

from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import (
    ONE,
    ZERO,
    Product,
    Split,
    Sum,
    Tree,
    certainty,
    reduced_split,
    terms,
)
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.expected_costs import ExpectedCosts
from dtreg.transforms.uncorrelated.stages import Splitter, Stage, unused_name, value_of
from dtreg.transforms.weighting import scaled


class Staged(NamedTuple):
    """One step of the original takes `stages` steps of `domain`."""

    domain: Domain
    stages: int


def in_stages(domain: Domain) -> Staged:
    """The original states are those where each added variable has its first value.

    There the values are the same, and the actions keep their names. Elsewhere one more action
    carries the step on. Every step has equally many stages, so one discount serves them all.
    """
    if not any(action.arcs for action in domain.actions):
        return Staged(domain, 1)
    splitter = Splitter(domain)
    steps = [splitter.stages(action) for action in domain.actions]
    count = max(map(len, steps))
    discount = domain.discount ** (1 / count)
    used = {variable for step in steps for stage in step for variable in stage.effects}
    holders = [x for x in (*domain.intermediates, *splitter.copies.values()) if x in used]
    for step in steps:
        _finish(step, count, discount, set(holders))
    # An average is over the stages, so each must earn as much as a whole step did.
    weight = count if domain.average else 1
    for each in (each for step in steps for each in step):
        each.costs[:] = [scaled(term, weight) for term in each.costs]
    stage, actions = _actions(domain, steps, unused_name("stage", splitter.names), weight)
    starts = [_only_at_first(variable, ONE) for variable in (stage, *holders)]
    staged = Domain(
        [stage, *domain.variables, *holders],
        actions,
        _only_at_first(stage, scaled(domain.reward, weight)),
        discount=discount,
        horizon=None if domain.horizon is None else domain.horizon * count,
        tolerance=domain.tolerance,
        init=Product([*starts, *_factors(domain.init or ONE)]),
        terminal=domain.terminal and _only_at_first(stage, domain.terminal),
        final=domain.final,
        reachable_only=domain.reachable_only,
        average=domain.average,
        give_up=domain.give_up,
        measures={
            name: _only_at_first(stage, scaled(tree, weight))
            for name, tree in domain.measures.items()
        },
    )
    return Staged(staged, count)


def _finish(step: list[Stage], count: int, discount: float, holders: set[Variable]) -> None:
    """Wait for the longest step, undo the discount of late costs, and clear what was held."""
    held = [variable for stage in step for variable in stage.effects if variable in holders]
    step += [Stage({}, []) for _ in range(count - len(step))]
    for turn, stage in enumerate(step):
        if turn and discount != 1:
            stage.costs[:] = [Product([discount**-turn, term]) for term in stage.costs]
    step[-1].effects.update({variable: certainty(variable, 0) for variable in held})


def _actions(
    domain: Domain, steps: list[list[Stage]], name: str, weight: int
) -> tuple[Variable, list[Action]]:
    """The variable that says which stage is next, and the actions. Equal endings are shared."""
    values, later, following = ["ready"], [Stage({}, [])], [0]
    known: dict[object, int] = {}
    seconds = []
    for action, step in zip(domain.actions, steps, strict=True):
        position = 0
        for turn in range(len(step) - 1, 0, -1):
            key = (frozenset(step[turn].effects.items()), tuple(step[turn].costs), position)
            if key not in known:
                known[key] = len(values)
                values.append(f"{action.name}:{turn + 1}")
                later.append(step[turn])
                following.append(position)
            position = known[key]
        seconds.append(position)
    stage = Variable(name, values)
    ready = _only_at_first(stage, ONE)
    expected = ExpectedCosts(domain)
    actions = [
        Action(
            action.name,
            {stage: certainty(stage, second), **step[0].effects},
            _total(step[0].costs),
            requires=Product([ready, *_factors(action.requires)]),
            measures={
                name: scaled(expected.of(action.with_cost(tree, requires=ONE)), weight)
                for name, tree in action.measures.items()
            },
        )
        for action, step, second in zip(domain.actions, steps, seconds, strict=True)
    ]
    if len(values) > 1:
        name = unused_name("continue", {action.name for action in actions})
        actions.append(_continuation(name, stage, later, following))
    return stage, actions


def _continuation(name: str, stage: Variable, later: list[Stage], following: list[int]) -> Action:
    """The one action of the later stages. The lists have an item for each value of `stage`."""
    effects = {stage: reduced_split(stage, [certainty(stage, index) for index in following])}
    for variable in dict.fromkeys(variable for each in later for variable in each.effects):
        checkpoint()
        kept = value_of(variable)
        effects[variable] = reduced_split(stage, [s.effects.get(variable, kept) for s in later])
    layers = zip_longest(*(each.costs for each in later), fillvalue=ZERO)
    cost = _total([Split(stage, layer) for layer in layers])
    return Action(name, effects, cost, requires=Split(stage, [ZERO] + [ONE] * len(later[1:])))


def _only_at_first(variable: Variable, tree: Tree) -> Tree:
    """`tree` where `variable` has its first value, and 0 elsewhere. A sum stays a sum."""
    zeros = [ZERO] * len(variable.values[1:])
    return _total([reduced_split(variable, [term, *zeros]) for term in terms(tree)])


def _total(parts: list[Tree]) -> Tree:
    return Sum(parts) if len(parts) > 1 else parts[0] if parts else ZERO


def _factors(tree: Tree) -> Iterable[Tree]:
    return tree.children if isinstance(tree, Product) else () if tree is ONE else (tree,)
