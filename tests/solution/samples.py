"""Solutions built without any engine: by hand, or from the brute-force oracle."""

import itertools
import random
from dataclasses import replace

import numpy as np

from dtreg.formats.spudd.reader import read_domain
from dtreg.formats.text.source import Source
from dtreg.model.tree import Leaf, reduced_split, split
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Solution
from tests.oracle.brute_force import FlatMDP

FLOOR = Variable("floor", ["f1", "f2", "f3"])
DOOR = Variable("door", ["open", "shut"])
LAMP = Variable("lamp", ["true", "false"])
LIFT = (FLOOR, DOOR, LAMP)
LIFT_ACTIONS = ("close", "up", "wait")

AWKWARD = ["[bold]x[/]", ":smile:", "</script><img src=x>", 'q"\\N&lt;', "=1+1", "é,雪'", "\x1b[2J"]


def solution_of(variables, actions, value, policies, scope=None, step_scopes=(), **fields):
    """Functions may be trees or diagrams."""

    def diagram(function):
        return function if isinstance(function, Diagram) else Diagram.from_tree(function, variables)

    defaults = {
        "discount": 0.9,
        "horizon": None,
        "tolerance": 1e-6,
        "engine": "diagram",
        "method": "vi",
        "iterations": 12,
        "stop": "tolerance" if fields.get("horizon") is None else "horizon",
        "error_bound": 1e-7,
        "loss_bound": 2e-7,
        "domain_digest": "sha256:00",
    }
    scope = Scope(None if scope is None else diagram(scope), list(map(diagram, step_scopes)))
    return Solution(
        variables=tuple(variables),
        actions=tuple(actions),
        value_function=ValueFunction(diagram(value), variables, scope.states),
        policy=Policy(list(map(diagram, policies)), scope, fields.get("horizon") is None),
        **defaults | fields,
    )


def with_scope(solution, states, by_step):
    value = replace(solution.value_function, states=states)
    policy = replace(solution.policy, scope=Scope(states, by_step))
    return replace(solution, value_function=value, policy=policy)


def lift(horizon=None, reachable=False, **fields):
    """The lamp never matters. With one step left the lift waits; on f2 its door is never open."""

    def by_door(when_open, when_shut):
        return split(DOOR, {"open": when_open, "shut": when_shut})

    value = split(FLOOR, {"f1": by_door(6.5, 7.25), "f2": by_door(8, 0.1 + 8.2), "f3": 10})
    policy = split(FLOOR, {"f1": by_door(0, 1), "f2": by_door(0, 1), "f3": 2})
    policies = [policy] if horizon is None else [Leaf(2), *[policy] * horizon][:horizon]
    scope = split(FLOOR, {"f1": 1, "f2": by_door(0, 1), "f3": 1}) if reachable else None
    return solution_of(LIFT, LIFT_ACTIONS, value, policies, scope, horizon=horizon, **fields)


def ending(**fields):
    """A goal problem: the episode ends on f3, and never from f1."""
    value = split(FLOOR, {"f1": -np.inf, "f2": -1.5, "f3": 0})
    policy = split(FLOOR, {"f1": 2, "f2": 1, "f3": len(LIFT_ACTIONS)})
    return solution_of(LIFT, LIFT_ACTIONS, value, [policy], discount=1.0, **fields)


def stepwise():
    """Two steps, solved only on the floor that each is taken from: f1 and then f2."""
    scopes = [split(FLOOR, {v: float(v == floor) for v in FLOOR.values}) for floor in ("f2", "f1")]
    return solution_of(
        LIFT, LIFT_ACTIONS, Leaf(3), [Leaf(0), Leaf(1)], scopes[-1], scopes, horizon=2
    )


def awkward():
    """Every name is markup, an escape or a formula somewhere. Value k leads to action k."""
    variable = Variable("<b>[red]v\"'", AWKWARD)
    tree = reduced_split(variable, [Leaf(index) for index in range(len(AWKWARD))])
    return solution_of([variable], AWKWARD, tree, [tree])


def bits(count):
    return [Variable(f"b{index}", ["no", "yes"]) for index in range(count)]


def parity(count):
    """Two nodes a level, and 2 ** count paths."""
    variables = bits(count)
    even, odd = Leaf(0), Leaf(1)
    for variable in reversed(variables):
        even, odd = reduced_split(variable, [even, odd]), reduced_split(variable, [odd, even])
    return solution_of(variables, ["even", "odd"], even, [even])


def all_states(variables):
    names = [variable.name for variable in variables]
    choices = itertools.product(*(variable.values for variable in variables))
    return [dict(zip(names, values, strict=True)) for values in choices]


def unordered_tree(rng, variables, leaves, depth=4):
    """Paths test in any order, and may test a variable again."""
    if depth == 0 or rng.random() < 0.15:
        return Leaf(rng.choice(leaves))
    variable = rng.choice(variables)
    children = [unordered_tree(rng, variables, leaves, depth - 1) for _ in variable.values]
    return reduced_split(variable, children)


def random_solution(seed, horizon=None):
    rng = random.Random(seed)
    variables = [Variable(f"x{i}", list("abc")[: rng.randint(2, 3)]) for i in range(5)]
    policies = [unordered_tree(rng, variables, range(3), 6) for _ in range(horizon or 1)]
    value = unordered_tree(rng, variables, [rng.random() for _ in range(5)], 6)
    return solution_of(variables, ["p", "q", "r"], value, policies, horizon=horizon)


def domain_of(text):
    return read_domain(Source("domain.txt", text))


def tabulated(variables, numbers):
    """`numbers` is in the order of `all_states`."""
    level = [Leaf(float(number)) for number in numbers]
    for variable in reversed(variables):
        size = len(variable.values)
        level = [reduced_split(variable, level[n : n + size]) for n in range(0, len(level), size)]
    return Diagram.from_tree(level[0], variables)


def random_policies(network, seed):
    flat = FlatMDP(network)
    count = 1 if network.horizon is None else network.horizon
    return flat, np.random.default_rng(seed).integers(
        len(flat.cost), size=(count, len(flat.states))
    )
