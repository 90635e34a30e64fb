"""Refuse what is not a finite, fully observed MDP, for its real cause."""

from collections.abc import Iterator

from dtreg.formats.rddl.parsing.syntax import Block, Cpf, Expression, FluentEntry
from dtreg.formats.text.located import Word

_CONTINUOUS = {
    *("Uniform", "Normal", "Exponential", "Weibull", "Gamma", "Beta", "Pareto", "Student"),
    *("Gumbel", "Laplace", "Cauchy", "Gompertz", "ChiSquare", "Kumaraswamy", "Dirichlet"),
    *("MultivariateNormal", "MultivariateStudent"),
}
_UNBOUNDED = {"Poisson", "Geometric", "NegativeBinomial"}


def check_finite(domain: Block, fully_observable: bool) -> None:
    """Points at the first cause, and names one of each other kind."""
    fluents = domain.entries(FluentEntry, "pvariables")
    observations = [fluent.name for fluent in fluents if fluent.role == "observ-fluent"]
    causes: dict[str, tuple[Word, str]] = {}
    for role in ("state", "action"):
        for fluent in fluents:
            if fluent.role == f"{role}-fluent" and fluent.type == "real":
                cause = f"the {role} fluent '{fluent.name}' is real-valued"
                causes.setdefault(role, (fluent.name, cause))
    declared = {fluent.name for fluent in fluents}
    for owner, word in _names_used(domain, observations):
        if word in _CONTINUOUS and word not in declared:
            cause = f"{owner} draws from {word}, a continuous distribution"
            causes.setdefault("continuous", (word, cause))
        elif word in _UNBOUNDED and word not in declared:
            cause = f"{owner} draws from {word}, an integer with no bound"
            causes.setdefault("unbounded", (word, cause))
    if causes:
        (word, first), *others = causes.values()
        also = "".join(f"; also, {cause}" for _, cause in others)
        raise word.error(f"{first}, so this is not a finite MDP{also}")
    if observations and not fully_observable:
        raise observations[0].error(
            f"'{observations[0]}' is an observation fluent, so this is a POMDP; "
            "--fully-observable ignores the observations and solves the underlying MDP"
        )


def _names_used(domain: Block, observations: list[Word]) -> Iterator[tuple[str, Word]]:
    cpfs = [cpf for cpf in domain.entries(Cpf, "cpfs", "cdfs") if cpf.name not in observations]
    bodies = [("the fluent '" + cpf.name.rstrip("'") + "'", cpf.body) for cpf in cpfs]
    bodies += [("the reward", body) for body in domain.entries(Expression, "reward")]
    for owner, body in bodies:
        for expression in body.walk():
            yield owner, expression.word
