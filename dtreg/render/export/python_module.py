"""A policy or value as a Python module that imports nothing."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from dtreg.model.tree import Leaf, Tree
from dtreg.render.export.exported import Exported
from dtreg.render.export.python_functions import Functions, literal
from dtreg.render.numbers import format_bound

_CHECK = """
def _check(state: dict[str, str]) -> None:
    for name, value in state.items():
        if name not in VARIABLES:
            raise ValueError(f"unknown variable {name!r}")
        if value not in VARIABLES[name]:
            raise ValueError(f"{name} must be one of {VARIABLES[name]}, not {value!r}")
"""

_FINISH = '''
def _finish(result, state):
    """A function hands back the next one, since calling it would overflow Python's stack."""
    while callable(result):
        result = result(state)
    return result
'''


def python_lines(exported: Exported) -> Iterator[str]:
    solution = exported.solution
    timed = solution.horizon is not None and not exported.is_value
    chosen = exported.diagram
    diagrams = solution._functions.policies if timed else [chosen]
    trees = {diagram: diagram.to_tree(solution.variables) for diagram in dict.fromkeys(diagrams)}
    roots = [trees[diagram] for diagram in diagrams]
    leaf: Callable[[Leaf], str]
    if exported.is_value:
        name, kind, leaf = "value", "float", lambda leaf: repr(leaf.value)
    else:
        name, kind, leaf = "policy", "str", lambda leaf: literal(solution.actions[int(leaf.value)])
    functions = Functions(roots, "_rule", kind, leaf)

    yield from _heading(exported, name)
    steps = f", steps_left: int = {exported.steps}" if timed else ""
    yield f"\n\ndef {name}(state: dict[str, str]{steps}) -> {kind}:\n"
    subject = "value of" if exported.is_value else "action to take in"
    yield f'    """The {subject} `state`. A KeyError names a variable that it must give."""\n'
    yield "    _check(state)\n"
    others = [functions]
    if exported.scope is not None:
        scope = exported.scope.to_tree(solution.variables)
        others.append(Functions([scope], "_solved", "bool", lambda leaf: str(bool(leaf.value))))
        yield f"    if not {others[-1].call(scope)}:\n"
        yield '        raise ValueError("the state is not reachable, so it was not solved")\n'
    yield from _by_steps(roots, functions) if timed else functions.body(roots[0])
    for group in others:
        yield from group.definitions()
    yield "\n" + _CHECK
    if any(group.too_deep_to_call for group in others):
        yield "\n" + _FINISH


def _heading(exported: Exported, name: str) -> Iterator[str]:
    solution = exported.solution
    if exported.is_value:
        promise = f"{exported.title}."
    else:
        promise = f"Following it loses at most {format_bound(solution.loss_bound)} to the optimum."
    yield f'"""A {name} written by `dtreg export`. To change it, change the domain.\n\n'
    yield promise + "\n"
    if not solution.converged:
        yield f"Note that {exported.caveats[0]}.\n"
    yield '"""\n\n'
    yield f"DOMAIN_DIGEST = {literal(solution.domain_digest)}\n"
    yield "VARIABLES = {\n"
    for variable in solution.variables:
        values = ", ".join(map(literal, variable.values)) + "," * (len(variable.values) == 1)
        yield f"    {literal(variable.name)}: ({values}),\n"
    yield "}\n"


def _by_steps(roots: Sequence[Tree], functions: Functions) -> Iterator[str]:
    yield f"    if steps_left not in range(1, {len(roots) + 1}):\n"
    yield f'        raise ValueError("steps_left must be between 1 and {len(roots)}")\n'
    last = 0
    for root, run in groupby(roots):
        last += len(list(run))
        statement = f"    return {functions.call(root)}\n"
        if last < len(roots):
            statement = f"    if steps_left <= {last}:\n" + textwrap.indent(statement, "    ")
        yield statement
