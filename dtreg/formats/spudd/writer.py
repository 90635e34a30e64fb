"""Domains, values and policies as text that reads back equal."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence

from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.writing import words
from dtreg.formats.spudd.writing.effects import EffectSpeller
from dtreg.formats.spudd.writing.trees import TreeWriter
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.giving_up import give_up_action, out_of_time
from dtreg.model.tree import ONE, ZERO, Leaf, Tree
from dtreg.model.variable import Variable


def write_domain(domain: Domain) -> str:
    scope = Scope(domain.all_variables)
    speller = EffectSpeller(scope)
    actions, final = domain.actions, domain.final
    if (price := domain.give_up) is not None:  # What the line `giveup` adds is not written out.
        is_added = actions[-1] == give_up_action(domain.variables, price)
        actions = actions[: len(actions) - is_added]
        is_added = domain.horizon is not None and final is out_of_time(domain.reward, price)
        final = None if is_added else final
    bodies = [_body(action, scope, speller) for action in actions]
    named = {"reward": domain.reward, "terminal": domain.terminal, "final": final}
    functions = {role: tree for role, tree in (named | {"init": domain.init}).items() if tree}
    functions |= dict(_measure_lines(domain.measures))
    roots = [*functions.values(), *(tree for body in bodies for _, tree in body)]
    values = {value for variable in domain.all_variables for value in variable.values}
    writer = TreeWriter(roots, scope, _leaf_text, values)

    lines = _header("variables", domain.variables) + _header("intermediates", domain.intermediates)
    lines += writer.definitions
    for action, body in zip(actions, bodies, strict=True):
        lines.append(f"action {words.action_name(action.name)}")
        lines += [writer.line(f"  {label} ", tree) for label, tree in body]
        lines += ["endaction", ""]
    lines += [writer.line(f"{role} ", tree) for role, tree in functions.items()]
    if domain.reachable_only:
        lines.append("scope reachable")
    lines.append("average" if domain.average else f"discount {words.number(domain.discount)}")
    if domain.horizon is not None:
        lines.append(f"horizon {domain.horizon}")
    if price is not None:
        lines.append(f"giveup {words.number(price)}")
    lines.append(f"tolerance {words.number(domain.tolerance)}")
    return "\n".join(lines) + "\n"


def write_value_tree(tree: Tree, variables: Iterable[Variable]) -> str:
    return _write_tree(tree, variables, _leaf_text, ())


def write_policy_tree(tree: Tree, variables: Iterable[Variable], actions: Sequence[str]) -> str:
    """Each leaf of `tree` holds the position of its action in `actions`."""
    return _write_tree(
        tree, variables, lambda leaf: words.action_name(actions[int(leaf.value)]), actions
    )


def _write_tree(
    tree: Tree,
    variables: Iterable[Variable],
    leaf_text: Callable[[Leaf], str],
    taken: Iterable[str],
) -> str:
    writer = TreeWriter([tree], Scope(variables), leaf_text, set(taken))
    return "\n".join([*writer.definitions, writer.line("", tree)]) + "\n"


def _header(keyword: str, variables: Sequence[Variable]) -> list[str]:
    lines = [f"  {words.declaration(variable)}" for variable in variables]
    return [f"({keyword}", *lines, ")", ""] if lines else []


def _body(action: Action, scope: Scope, speller: EffectSpeller) -> list[tuple[str, Tree]]:
    """The label and tree of each line."""
    body = [
        (words.plain_name(x.name), speller.spelled(x, cpt)) for x, cpt in action.effects.items()
    ]
    if action.requires is not ONE:
        body.insert(0, (_keyword("requires", scope), action.requires))
    if action.cost is not ZERO:
        body.append((_keyword("cost", scope), action.cost))
    return body + _measure_lines(action.measures)


def _measure_lines(measures: Mapping[str, Tree]) -> list[tuple[str, Tree]]:
    return [(f"measure {words.plain_name(name)}", tree) for name, tree in measures.items()]


def _keyword(word: str, scope: Scope) -> str:
    """A spelling that no variable has."""
    spellings = map("".join, itertools.product(*zip(word, word.upper(), strict=True)))
    return next((spelling for spelling in spellings if spelling not in scope.variables), word)


def _leaf_text(leaf: Leaf) -> str:
    return leaf.value if isinstance(leaf.value, str) else words.number(leaf.value)
