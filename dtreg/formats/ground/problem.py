"""What a reader hands to the compiler: a problem whose parameters have all been filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dtreg.formats.ground.formulas import Fluent, Formulas, Term
from dtreg.formats.ground.limits import MAX_COMPILING_STEPS
from dtreg.formats.ground.starts import Start
from dtreg.formats.text.located import SourceError, Word

NOOP = "noop"
"""The name of the joint action in which every action fluent keeps its default."""
FIRST_STEP = "_first-step"
"""The one state variable that is no fluent. No fluent's name starts with an underscore."""


class Located(NamedTuple):
    """A term, with the place that it was written and the words that messages use for it."""

    term: Term
    place: Word
    subject: str

    def too_large(self) -> SourceError:
        return self.place.error(
            f"the trees are too large: compiling passes the limit of {MAX_COMPILING_STEPS:,} steps "
            f"in {self.subject}"
        )


class Operator(NamedTuple):
    """An action with formulas of its own. A fluent that has none in `effects` keeps its value."""

    name: str
    precondition: Located
    effects: dict[Fluent, Term]
    reward: Term


@dataclass(frozen=True)
class GroundProblem:
    """Conditions are split into their conjuncts, and read state and action fluents only."""

    formulas: Formulas
    states: list[Fluent]
    actions: list[Fluent]
    definitions: dict[Fluent, Located]
    """Each state fluent's next value, and each intermediate that is read."""
    reward: Located
    preconditions: list[Located]
    invariants: list[Located]
    continuations: list[Located]
    """The episode ends in the first state in which one of these conditions fails."""
    operators: list[Operator] | None = None
    """The actions, where a language lists them and has no action fluents."""
    starts: Sequence[Start[Fluent]] = ()
    """Independent draws of which fluents are true at the start, in place of their own `start`."""


@dataclass(frozen=True)
class Settings:
    """`place` is where errors about the problem as a whole point."""

    discount: float
    horizon: int | None
    concurrency: int | None
    """How many action fluents may leave their default at once."""
    place: Word
    average: bool = False
    give_up: float | None = None
    aim: str = ""
    """What the value stands for, in words."""
