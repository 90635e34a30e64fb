"""Walk through pyRDDLGym at random, and hold each of its steps against a compiled domain."""

import math
import random
from collections import defaultdict

import pytest

from dtreg.api.rddl_agent import from_simulator, to_simulator
from dtreg.model.tree import Leaf, Split, Sum


def evaluate(tree, before, after=None):
    while isinstance(tree, Split):
        tree = tree.children[(after if tree.primed else before)[tree.variable]]
    if isinstance(tree, Leaf):
        return tree.value
    if isinstance(tree, Sum):
        return sum(evaluate(child, before, after) for child in tree.children)
    product = 1.0
    for child in tree.children:
        product = product and product * evaluate(child, before, after)
    return product


class Surprise:
    """By fluent: how far the outcomes are from what was predicted, in standard errors."""

    def __init__(self):
        self._excess, self._variance = defaultdict(float), defaultdict(float)

    def add(self, variable, chances, outcome):
        for index, chance in chances.items():
            # Rare and common outcomes are counted apart, so that their errors cannot cancel.
            key = variable.name.partition("(")[0], variable.values[index], chance < 0.5
            self._excess[key] += (index == outcome) - chance
            self._variance[key] += chance * (1 - chance)

    def largest(self):
        return max(abs(x) / math.sqrt(self._variance[key] + 1) for key, x in self._excess.items())


def explanations(domain, action, before, observed, surprise):
    """Each way in which the intermediates can have led to the observed state."""
    for variable in domain.variables:
        assert variable in action.effects or observed[variable] == before[variable], variable.name
    ways = [(dict(observed), 1.0)]
    for variable in reversed(action.post_action_order):
        if variable not in action.effects:
            continue
        drawn = [
            ({**after, variable: index}, weight * chance)
            for after, weight in ways
            for index, chance in evaluate(action.effects[variable], before, after).items()
        ]
        if variable in observed:
            total, chances = sum(weight for _, weight in drawn), defaultdict(float)
            for after, weight in drawn:
                chances[after[variable]] += weight / total
            surprise.add(variable, chances, observed[variable])
            drawn = [way for way in drawn if way[0][variable] == observed[variable]]
            assert drawn, f"{variable.name} cannot take its value after {action.name}"
        ways = drawn
    return [after for after, _ in ways]


def is_legal(simulator, action):
    from pyRDDLGym.core.debug.exception import RDDLInvalidActionError

    prepared = simulator.prepare_actions_for_sim(to_simulator(action))
    try:
        simulator.check_default_action_count(prepared)
    except RDDLInvalidActionError:
        return False
    return simulator.check_action_preconditions(prepared, silent=True)


def compare(domain, environment, steps, *, has_constraints=False):
    """pyRDDLGym ignores state-action-constraints, so with them it allows more."""
    chooser, surprise = random.Random(0), Surprise()
    by_name = {action.name: action for action in domain.actions}
    parts = sorted({part for name in by_name for part in name.split("+")} - {"noop"})

    def encoded(observation, first_step):
        state = from_simulator(domain.variables, observation, first_step)
        return {variable: variable.index(state[variable.name]) for variable in domain.variables}

    environment.seed(0)
    over = True
    for _ in range(steps):
        if over:
            before = encoded(environment.reset()[0], first_step=True)
            assert evaluate(domain.init, before) == 1
        tried = (chooser.choice(domain.actions) for _ in range(20 * len(domain.actions) + 200))
        action = next(action for action in tried if evaluate(action.requires, before))
        assert is_legal(environment.sampler, action.name), action.name
        # A neighbour of a legal action is the likeliest to be judged wrongly.
        changed = set(action.name.split("+")) - {"noop"} ^ set(chooser.sample(parts, 1))
        if not has_constraints and len({p.partition("=")[0] for p in changed}) == len(changed):
            name = "+".join(sorted(changed)) or "noop"
            ours = name in by_name and bool(evaluate(by_name[name].requires, before))
            assert ours == is_legal(environment.sampler, name), name
        observation, reward, ended, truncated, _ = environment.step(to_simulator(action.name))
        observed = encoded(observation, first_step=False)
        ways = explanations(domain, action, before, observed, surprise)
        assert pytest.approx(reward) in [-evaluate(action.cost, before, after) for after in ways]
        ended = ended or not environment.sampler.check_state_invariants(silent=True)
        assert bool(domain.terminal and evaluate(domain.terminal, observed)) == ended
        before, over = observed, ended or truncated
    assert surprise.largest() < 4.5, "the outcomes do not follow the chances"
