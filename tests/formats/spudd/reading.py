"""Shorthands for the tests of the reader, and a walk of the model's trees."""

import itertools
import math

import pytest

from dtreg.formats.spudd.reader import read_domain
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.chances import Chances
from dtreg.model.tree import Product, Split, Sum

HEADER = "(variables (x lo mid hi) (y yes no) (z on off))\n"


def read(text, **options):
    return read_domain(Source("d.txt", text), **options)


def small(body, header=HEADER):
    """A domain whose `body` starts on line 2."""
    return f"{header}{body}\naction rest endaction\ndiscount 0.9\n"


def refusal(text, **options):
    """The error for `text`, which marks with @ where the caret must stand."""
    before = text.partition("@")[0]
    with pytest.raises(SourceError) as caught:
        read(text.replace("@", ""), **options)
    position = (before.count("\n") + 1, len(before) - before.rfind("\n"))
    assert (caught.value.line, caught.value.column) == position, str(caught.value)
    return caught.value


def look_up(tree, state, after=None):
    """`state` and `after` map names of variables to names of values."""
    while isinstance(tree, Split):
        value = (after if tree.primed else state)[tree.variable.name]
        tree = tree.children[tree.variable.values.index(value)]
    if isinstance(tree, Sum | Product):
        parts = [look_up(child, state, after) for child in tree.children]
        return sum(parts) if isinstance(tree, Sum) else math.prod(parts)
    return tuple(tree.value) if isinstance(tree.value, Chances) else tree.value


def states(values):
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]
