"""Refuse what is not a finite, fully observed MDP, for its real cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from dtreg.formats.rddl.parsing.syntax import Block, Cpf, Expression, FluentEntry
from dtreg.formats.text.located import SourceError, Word


class Distribution(NamedTuple):
    arity: int
    type: str


INFINITE_DRAWS = {
    **dict.fromkeys(("Exponential", "Student", "ChiSquare"), Distribution(1, "real")),
    **dict.fromkeys(("Uniform", "Normal", "Weibull", "Gamma", "Beta"), Distribution(2, "real")),
    **dict.fromkeys(("Pareto", "Gumbel", "Laplace", "Cauchy"), Distribution(2, "real")),
    **dict.fromkeys(("Gompertz", "Kumaraswamy"), Distribution(2, "real")),
    **dict.fromkeys(("Poisson", "Geometric"), Distribution(1, "int")),
    "NegativeBinomial": Distribution(2, "int"),
}
_CONTINUOUS_VECTORS = ("Dirichlet", "MultivariateNormal", "MultivariateStudent")


def check_finite(domain: Block, fully_observable: bool) -> None:
    """Points at the first cause, and names one of each other kind.

    One of the `INFINITE_DRAWS` is no cause by itself, because the non-fluents may switch it off.
    """
    fluents = domain.entries(FluentEntry, "pvariables")
    observations = [fluent.name for fluent in fluents if fluent.role == "observ-fluent"]
    causes: dict[str, tuple[Word, str]] = {}
    for role in ("state", "action"):
        for fluent in fluents:
            if fluent.role == f"{role}-fluent" and fluent.type == "real":
                cause = f"the {role} fluent '{fluent.name}' is real-valued"
                causes.setdefault(role, (fluent.name, cause))
    for owner, word in _undeclared_words(domain):
        if word in _CONTINUOUS_VECTORS or (causes and word in INFINITE_DRAWS):
            causes.setdefault(_kind(word), (word, f"{owner} draws from {word}, {_kind(word)}"))
    if causes:
        (word, first), *others = causes.values()
        also = "".join(f"; also, {cause}" for _, cause in others)
        raise word.error(f"{first}, so this is not a finite MDP{also}")
    if observations and not fully_observable:
        raise observations[0].error(
            f"'{observations[0]}' is an observation fluent, so this is a POMDP; "
            "--fully-observable ignores the observations and solves the underlying MDP"
        )


@contextmanager
def mentioning_draws(domain: Block) -> Iterator[None]:
    """Warn, in any other refusal, of a draw that is likely to be the next one."""
    try:
        yield
    except SourceError as error:
        for owner, word in _undeclared_words(domain):
            if word in INFINITE_DRAWS:
                raise error.adding(
                    f"; also, {owner} draws from {word}, {_kind(word)}, so this is not a finite "
                    "MDP unless the non-fluents switch that off"
                ) from None
        raise


def infinite_draw(owner: str, word: Word) -> SourceError:
    """The refusal of one of the `INFINITE_DRAWS` that is still there after grounding."""
    return word.error(
        f"{owner} draws from {word}, {_kind(word)}, so this is not a finite MDP: "
        "write Bernoulli(p) for an event of chance p, or Discrete for one of several outcomes"
    )


def _kind(distribution: str) -> str:
    whole = distribution in INFINITE_DRAWS and INFINITE_DRAWS[distribution].type == "int"
    return "an integer with no bound" if whole else "a continuous distribution"


def _undeclared_words(domain: Block) -> Iterator[tuple[str, Word]]:
    """The words of the CPFs and the reward that are no fluents, each with what it stands in."""
    roles = {fluent.name: fluent.role for fluent in domain.entries(FluentEntry, "pvariables")}
    cpfs = [
        cpf for cpf in domain.entries(Cpf, "cpfs", "cdfs") if roles.get(cpf.name) != "observ-fluent"
    ]
    bodies = [("the fluent '" + cpf.name.rstrip("'") + "'", cpf.body) for cpf in cpfs]
    bodies += [("the reward", body) for body in domain.entries(Expression, "reward")]
    for owner, body in bodies:
        for expression in body.walk():
            if expression.word not in roles:
                yield owner, expression.word
