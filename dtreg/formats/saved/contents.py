"""The keys of a saved solution in the newest version, each checked as it is read."""

import math
import sys
from contextlib import suppress
from typing import Any, get_args

from dtreg.formats.saved.diagrams import read_diagram
from dtreg.formats.text.long_integers import long_integer
from dtreg.model.budget import Limit
from dtreg.model.variable import MAX_VARIABLES, Variable
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.scope import Scope
from dtreg.solution.solution import FINISHED, Budget, Goal, Simplification, Solution, Stop, Total

_SHARED_BY_MEMBERS = ("variables", "actions", "discount", "horizon", "average")


def version_of(data: dict[str, Any]) -> int:
    return _whole(data, "version", least=1)


def solution_in(data: dict[str, Any]) -> Solution:
    variables = tuple(map(_variable, _field(data, "variables", list)))
    if not 1 <= len(variables) <= MAX_VARIABLES:
        raise InputError(f"'variables' must list between 1 and {MAX_VARIABLES:,} variables")
    _names([variable.name for variable in variables], "variables")
    actions = _names(_field(data, "actions", list), "actions")
    horizon = None if _is_null(data, "horizon") else _whole(data, "horizon")
    stop = _field(data, "stop", str)
    if stop not in get_args(Stop):
        raise InputError(f"'stop' must be one of {', '.join(get_args(Stop))}")
    budget = None if _is_null(data, "budget") else _budget(data)
    is_mixed = budget is not None and len(budget.members) > 1
    policies = () if is_mixed else _policies(data, variables, len(actions), horizon)
    average, bias = _field(data, "average", bool), None
    if average and (data.get("discount") != 1 or horizon is not None):
        raise InputError("with 'average', 'discount' must be 1 and 'horizon' null")
    if average and not (budget or data.get("weight") is not None):
        bias = read_diagram(_field(data, "bias", dict), "bias", variables)
    null = None if _is_null(data, "value_reason") else -math.inf
    value = read_diagram(_field(data, "value", dict), "value", variables, null=null)
    states = None if _is_null(data, "scope") else _scope(data["scope"], "scope", variables)
    if (is_pruned := _field(data, "pruned", bool)) and (states is None or horizon is not None):
        raise InputError("'pruned' needs a 'scope', and no 'horizon'")
    scope = Scope(states, _step_scopes(data, variables, horizon), is_pruned)
    return Solution(
        variables=variables,
        actions=actions,
        discount=_number(data, "discount", 0, 1),
        horizon=horizon,
        tolerance=_number(data, "tolerance", 0),
        engine=_field(data, "engine", str),
        method=_field(data, "method", str),
        iterations=_whole(data, "iterations"),
        stop=stop,
        error_bound=_bound(data, "error_bound"),
        loss_bound=_bound(data, "loss_bound"),
        domain_digest=_field(data, "domain_digest", str),
        initial_value=_initial_value(data),
        reachable_states=_reachable_states(data),
        value_function=ValueFunction(value, variables, states),
        policy=Policy(policies, scope, stationary=horizon is None),
        simplification=_simplification(data, variables, len(actions)),
        average=average,
        bias_function=None if bias is None else ValueFunction(bias, variables, states),
        totals=None if data.get("measures") is None else _totals(_field(data, "measures", dict)),
        budget=budget,
        weight=None if _is_null(data, "weight") else _number(data, "weight", 0, 1),
        goal=None if data.get("goal") is None else _goal(_field(data, "goal", dict)),
    )


def _goal(entry: dict[str, Any]) -> Goal:
    """The key is optional in every version, since a reader that ignores it answers rightly."""
    return Goal(
        _number(entry, "give_up", 0),
        _field(entry, "aim", str),
        None if _is_null(entry, "probability") else _number(entry, "probability", 0, 1),
        None if _is_null(entry, "searched") else _whole(entry, "searched"),
    )


def _totals(entries: dict[str, Any]) -> dict[str, Total]:
    """The key is optional in every version, since a reader that ignores it answers rightly."""

    def total(entry: dict[str, Any]) -> Total:
        is_finite = entry.get("total") not in ("inf", "-inf", "nan")
        value = _number(entry, "total") if is_finite else float(entry["total"])
        return Total(value, _bound(entry, "error_bound"))

    return {name: total(_field(entries, name, dict)) for name in entries}


def _budget(data: dict[str, Any]) -> Budget:
    entry = _field(data, "budget", dict)

    def member(own: object) -> Solution:
        if not isinstance(own, dict) or own.get("budget") is not None:
            raise InputError("each policy of 'budget' must be a solution without a budget")
        if any(own.get(key) != data.get(key) for key in _SHARED_BY_MEMBERS):
            raise InputError("a policy of 'budget' is for another domain than the whole")
        if own.get("weight") is None or own.get("initial_value") is None:
            raise InputError("a policy of 'budget' lacks its 'weight' or its 'initial_value'")
        if _field(own, "measures", dict).keys() != _field(data, "measures", dict).keys():
            raise InputError("a policy of 'budget' has other measures than the whole")
        return solution_in(own)

    def limit(own: object) -> tuple[Limit, float]:
        if not isinstance(own, dict) or own.get("relation") not in ("<=", ">="):
            raise InputError("each of 'limits' must be an object with the relation <= or >=")
        sign = 1 if own["relation"] == "<=" else -1
        return Limit(_field(own, "measure", str), sign, _number(own, "bound")), _number(
            own, "price"
        )

    members = tuple(map(member, _field(entry, "members", list)))
    weights = [each.weight or 0.0 for each in members]
    if not (all(weights) and math.isclose(math.fsum(weights), 1, rel_tol=1e-9)):
        raise InputError("the weights of 'members' must be positive, and sum to 1")
    single = None if _is_null(entry, "best_single") else entry["best_single"]
    if single is not None:
        single = (
            members[single]
            if type(single) is int and 0 <= single < len(members)
            else member(single)
        )
    priced = [*map(limit, _field(entry, "limits", list))]
    return Budget(tuple(x for x, _ in priced), tuple(x for _, x in priced), members, single)


def _simplification(
    data: dict[str, Any], variables: tuple[Variable, ...], actions: int
) -> Simplification | None:
    """The key is optional in every version, since a reader that ignores it answers rightly."""
    if data.get("simplified") is None:
        return None
    entry = _field(data, "simplified", dict)
    if len(set(data["steps"])) != 1:
        raise InputError("with 'simplified', all of 'steps' must name one policy")
    tree = read_diagram(_field(entry, "tree", dict), "tree", variables, actions)
    return Simplification(tree, _number(entry, "value_error_bound", 0))


def _initial_value(data: dict[str, Any]) -> float | None:
    if not _is_null(data, "initial_value"):
        return _number(data, "initial_value")
    return None if _is_null(data, "initial_value_reason") else -math.inf


def _reachable_states(data: dict[str, Any]) -> int | None:
    if _is_null(data, "reachable_states"):
        return None
    with suppress(ValueError):
        if isinstance(digits := data["reachable_states"], str) and digits.isdecimal():
            return long_integer(digits)
    return _whole(data, "reachable_states")


def _scope(data: object, name: str, variables: tuple[Variable, ...]) -> Diagram:
    scope = read_diagram(data, name, variables, 2)
    if not scope.leaves.any():
        raise InputError(f"'{name}' holds no state")
    return scope


def _step_scopes(
    data: dict[str, Any], variables: tuple[Variable, ...], horizon: int | None
) -> tuple[Diagram, ...]:
    listed = _field(data, "step_scopes", list)
    if listed and (len(listed) != horizon or _is_null(data, "scope")):
        raise InputError(
            "'step_scopes' needs a 'scope', and one entry for each step of the horizon"
        )
    scopes: list[Diagram] = []
    for step, entry in enumerate(listed):
        repeats = type(entry) is int and 0 <= entry < step
        scopes.append(
            scopes[entry] if repeats else _scope(entry, f"step_scopes[{step}]", variables)
        )
    return tuple(scopes)


def _policies(
    data: dict[str, Any], variables: tuple[Variable, ...], actions: int, horizon: int | None
) -> tuple[Diagram, ...]:
    no_action = actions if _field(data, "terminal_states", bool) else None
    distinct = [
        read_diagram(policy, f"policies[{number}]", variables, actions, no_action)
        for number, policy in enumerate(_field(data, "policies", list))
    ]
    steps = _field(data, "steps", list)
    if not all(type(step) is int and 0 <= step < len(distinct) for step in steps):
        raise InputError("'steps' must hold positions in 'policies'")
    expected = 1 if horizon is None else horizon
    if len(steps) > expected or (len(steps) < expected and data["stop"] in FINISHED):
        raise InputError(f"'steps' must name {expected} of the policies, not {len(steps)}")
    return tuple(distinct[step] for step in steps)


def _variable(entry: object) -> Variable:
    if not isinstance(entry, dict):
        raise InputError("each of 'variables' must be an object with a name and values")
    return Variable(_field(entry, "name", str), _names(_field(entry, "values", list), "values"))


def _names(names: list[Any], key: str) -> tuple[str, ...]:
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"'{key}' must be a list of names")
    if len(set(names)) < len(names):
        raise InputError(f"'{key}' gives a name twice")
    return tuple(names)


def _field(data: dict[str, Any], key: str, *types: type) -> Any:
    if _is_null(data, key) or type(data[key]) not in types:
        kinds = {
            str: "text",
            list: "a list",
            dict: "an object",
            int: "a whole number",
            bool: "true or false",
        }
        raise InputError(f"'{key}' must be {kinds.get(types[0], 'a number')}")
    return data[key]


def _is_null(data: dict[str, Any], key: str) -> bool:
    if key not in data:
        raise InputError(f"'{key}' is missing")
    return data[key] is None


def _whole(data: dict[str, Any], key: str, least: int = 0) -> int:
    number: int = _field(data, key, int)
    # Only a count of states is ever astronomical.
    if number < least or (number > sys.maxsize and key != "reachable_states"):
        raise InputError(f"'{key}' is out of range")
    return number


def _number(
    data: dict[str, Any], key: str, least: float = -math.inf, most: float = math.inf
) -> float:
    with suppress(OverflowError):
        number = float(_field(data, key, float, int))
        if math.isfinite(number) and least <= number <= most:
            return number
    raise InputError(f"'{key}' is out of range")


def _bound(data: dict[str, Any], key: str) -> float:
    return math.inf if _is_null(data, key) else _number(data, key, 0)
