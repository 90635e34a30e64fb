"""The count of bindings of parameters, which refuses an instance as early as it can."""

import math

from dtreg.formats.ground.limits import MAX_BINDINGS
from dtreg.formats.rddl.checking.declarations import Declarations
from dtreg.formats.rddl.parsing.syntax import Expression
from dtreg.formats.text.located import Word
from dtreg.runtime.limits import checkpoint

_MAY_STOP_EARLY = ("forall", "exists", "prod")


class Bindings:
    def __init__(self, declarations: Declarations) -> None:
        self._members, self._made = declarations.members, 0
        self._free: dict[Expression, set[str]] = {}
        self._foreseen: dict[Expression, int] = {}

    def count(self, more: int, word: Word, foreseen: int = 0) -> None:
        checkpoint()
        self._made += more
        if max(self._made, foreseen) > MAX_BINDINGS:
            raise word.error(
                f"grounding '{word}' passes the limit of {MAX_BINDINGS:,} bindings of parameters"
            )

    def free(self, expression: Expression) -> set[str]:
        """The parameters that it reads and does not bind itself."""
        if expression not in self._free:
            names = set().union(*[self.free(operand) for operand in expression.operands])
            if expression.kind == "parameter":
                names.add(expression.word)
            elif expression.kind == "aggregation":
                names.difference_update(expression.labels)
            self._free[expression] = names
        return self._free[expression]

    def foreseen(self, aggregation: Expression) -> int:
        """At least so many bindings are made in all, if `aggregation` is grounded at all."""
        return self._foreseen.get(aggregation) or self._certain(aggregation, {})

    def _certain(self, expression: Expression, sizes: dict[str, int]) -> int:
        """Where each parameter in `sizes` takes so many objects."""
        if expression.kind == "operator" and expression.word in ("+", "-"):
            return sum([self._certain(operand, sizes) for operand in expression.operands])
        if expression.kind != "aggregation":
            return 0
        own = [len(self._members[type]) for type in expression.parameter_types]
        count = math.prod(own) * math.prod(sizes.get(name, 1) for name in self.free(expression))
        if count and expression.word not in _MAY_STOP_EARLY:
            inner = sizes | dict(zip(expression.labels, own, strict=True))
            count += self._certain(expression.operands[0], inner)
        self._foreseen[expression] = count
        return count
