"""A policy or value as a Python module that imports nothing."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from dtreg.model.tree import Leaf, Tree
from dtreg.model.variable import GAVE_UP
from dtreg.render.export.exported import Exported
from dtreg.render.export.python_functions import Functions, literal, values_literal
from dtreg.render.numbers import format_bound
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import action_name

_CHECKED = '''
def _checked(state: dict) -> dict[str, str]:
    """`state` with names for values, where it has numbers or truth values."""
    named = {}
    for name, value in state.items():
        if name not in VARIABLES:
            raise ValueError(f"unknown variable {name!r}")
        values, text = VARIABLES[name], str(value)
        if text not in values and type(value).__name__ == "bool":
            text = text.lower()
        fitting = [text] if text in values else _by_number(name).get(_number(text), [])
        if len(fitting) != 1:
            values = tuple(fitting) or values
            shown = values if len(values) <= 20 else (*values[:3], "...", values[-1])
            raise ValueError(f"{name} must be one of {shown}, not {value!r}")
        named[name] = fitting[0]
    return named


_KNOWN: dict = {}


def _by_number(name: str) -> dict:
    if name not in _KNOWN:
        found: dict = {}
        for text in VARIABLES[name]:
            found.setdefault(_number(text), []).append(text)
        _KNOWN[name] = found
    return _KNOWN[name]


def _number(text: str) -> object:
    """The number that `text` spells, or else the text itself."""
    for kind in (int, float) if set(text) <= set("0123456789+-.eE") else ():
        try:
            return kind(text)
        except ValueError:
            pass
    return text
'''

_FINISH = '''
def _finish(result, state):
    """A function hands back the next one, since calling it would overflow Python's stack."""
    while callable(result):
        result = result(state)
    return result
'''


def python_lines(exported: Exported) -> Iterator[str]:
    timed = exported.solution.horizon is not None and not exported.is_value
    chosen = exported.diagram, exported.scope
    steps = exported.every_step() if timed else [chosen]
    roots = _trees(exported, [diagram for diagram, _ in steps])
    name, kind, leaf = _result(exported)
    functions = Functions(roots, "_rule", kind, leaf)
    groups = [functions]

    yield from _heading(exported, name)
    steps_left = f", steps_left: int = {exported.steps}" if timed else ""
    yield f"\n\ndef {name}(state: dict{steps_left}) -> {kind}:\n"
    subject = "value of" if exported.is_value else "action to take in"
    yield f'    """The {subject} `state`. A KeyError names a variable that it must give."""\n'
    usual = f'{{"{GAVE_UP.name}": "false"}} | ' * (GAVE_UP in exported.solution.variables)
    yield f"    state = {usual}_checked(state)\n"
    if timed:
        yield f"    if steps_left not in range(1, {len(roots) + 1}):\n"
        yield f'        raise ValueError("steps_left must be between 1 and {len(roots)}")\n'
    if scopes := _trees(exported, [scope for _, scope in steps if scope is not None]):
        groups.append(Functions(scopes, "_solved", "bool", lambda leaf: str(bool(leaf.value))))
        yield from _refusals(scopes, groups[-1])
    yield from _by_steps(roots, functions) if timed else functions.body(roots[0])
    for group in groups:
        yield from group.definitions()
    yield "\n" + _CHECKED
    if any(group.too_deep_to_call for group in groups):
        yield "\n" + _FINISH


def _trees(exported: Exported, diagrams: Sequence[Diagram]) -> list[Tree]:
    trees = {diagram: diagram.to_tree(exported.solution.variables) for diagram in set(diagrams)}
    return [trees[diagram] for diagram in diagrams]


def _result(exported: Exported) -> tuple[str, str, Callable[[Leaf], str]]:
    """The function's name, the type of its result, and how a leaf is written."""
    actions = exported.solution.actions

    def number(leaf: Leaf) -> str:
        return repr(leaf.value) if math.isfinite(leaf.value) else f'float("{leaf.value}")'

    def action(leaf: Leaf) -> str:
        name = action_name(actions, leaf.value)
        return "None" if name is None else literal(name)

    if exported.is_value:
        return "value", "float", number
    can_end = any(len(actions) in step.leaves for step in exported.solution.policy.steps)
    return "policy", '"str | None"' if can_end else "str", action


def _heading(exported: Exported, name: str) -> Iterator[str]:
    solution = exported.solution
    if exported.is_value:
        promise = f"{exported.title}."
    else:
        promise = f"Following it loses at most {format_bound(solution.loss_bound)} to the optimum."
    yield f'"""A {name} written by `dtreg export`. To change it, change the domain.\n\n'
    yield promise + "\n"
    yield from (f"Note that {note}.\n" for note in exported.caveats(refuses_unsolved=True))
    yield '"""\n\n'
    yield f"DOMAIN_DIGEST = {literal(solution.domain_digest)}\n"
    yield "VARIABLES = {\n"
    for variable in solution.variables:
        yield f"    {literal(variable.name)}: {values_literal(variable.values)},\n"
    yield "}\n"


def _spans(roots: Sequence[Tree]) -> Iterator[tuple[Tree, int, int]]:
    """Each run of equal roots, with the fewest and the most steps left that it serves."""
    last = 0
    for root, run in groupby(roots):
        first, last = last + 1, last + len(list(run))
        yield root, first, last


def _refusals(scopes: Sequence[Tree], functions: Functions) -> Iterator[str]:
    for scope, first, last in _spans(scopes):
        always = (first, last) == (1, len(scopes))
        when = "" if always else f"{first} <= steps_left <= {last} and "
        yield f"    if {when}not {functions.call(scope)}:\n"
        by = "" if always else " by this step"
        yield f'        raise ValueError("the state is not reachable{by}, so it was not solved")\n'


def _by_steps(roots: Sequence[Tree], functions: Functions) -> Iterator[str]:
    for root, _, last in _spans(roots):
        if last < len(roots):
            yield f"    if steps_left <= {last}:\n    "
        yield f"    return {functions.call(root)}\n"
