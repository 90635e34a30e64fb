"""A value function or a policy typed as a tree: any number of dds, and then the tree."""

from collections.abc import Iterable, Sequence

from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.parsing.parser import parse
from dtreg.formats.spudd.parsing.words import without_starred_comments
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.resolver import Resolver
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.text.source import Source
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime import limits


def read_value_tree(source: Source, variables: Iterable[Variable]) -> Tree:
    """Numbers at the leaves; sums and products stay apart."""
    return _read(source, variables, None)


def read_policy_tree(source: Source, variables: Iterable[Variable], actions: Sequence[str]) -> Tree:
    """Each leaf holds the position of its action in `actions`, as a float."""
    return _read(source, variables, actions)


def _read(source: Source, variables: Iterable[Variable], actions: Sequence[str] | None) -> Tree:
    source = without_starred_comments(source)
    scope = Scope(variables, len(source.text))
    resolver = Resolver(source, scope, actions)
    with limits.deep_recursion():
        file = parse(source, "tree_file")
        for dd in file.parts:
            resolver.define(dd)
        reporter, line = Reporter(source), resolver.line(file.tokens[0])
        role = "value" if actions is None else "policy"
        tree = FunctionReader(reporter, scope).tree(line, role)
        reporter.warn_of_gap(line, role)
        return tree
