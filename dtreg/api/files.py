"""Domains and solutions, from and to files and text."""

from functools import partial
from os import PathLike

from dtreg.api.arguments import expect, warn_if_stopped, with_settings
from dtreg.api.embedding import embedded
from dtreg.api.solution import Solution, published
from dtreg.commands.read import GoalOptions, read_domain
from dtreg.formats.readers import ReadOptions, file_sources, text_sources
from dtreg.model.digest import has_digest
from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError


def load(
    path: str | PathLike[str],
    instance: str | PathLike[str] | None = None,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    instance_name: str | None = None,
    average: bool = False,
    give_up: float | None = None,
    goal_probability: bool = False,
    unit_costs: bool = False,
) -> Domain:
    """Read a domain from one file, or from RDDL's or PPDDL's two.

    `discount`, `horizon` and `average` override the file's. Where the files hold several instances,
    `instance_name` says which to read. The last three arguments are for goal problems.
    """
    options = ReadOptions(fully_observable, discount, horizon, None, instance_name, average)
    goal = GoalOptions(give_up, goal_probability, unit_costs)
    return embedded(lambda: read_domain(file_sources(path, instance), options, goal))


def loads(
    text: str,
    instance: str | None = None,
    *,
    fully_observable: bool = False,
    discount: float | None = None,
    horizon: int | None = None,
    instance_name: str | None = None,
    average: bool = False,
    give_up: float | None = None,
    goal_probability: bool = False,
    unit_costs: bool = False,
) -> Domain:
    """As `load`, from the text of a domain."""
    if not isinstance(text, str):
        raise InputError(f"loads takes text, not {type(text).__name__}: use load for a file")

    options = ReadOptions(fully_observable, discount, horizon, None, instance_name, average)
    goal = GoalOptions(give_up, goal_probability, unit_costs)
    return embedded(lambda: read_domain(text_sources(text, instance), options, goal))


def dumps(domain: Domain) -> str:
    """Text that `loads` reads back as an equal domain."""
    from dtreg.formats.spudd.writer import write_domain

    return embedded(lambda: write_domain(expect(Domain, domain)))


def load_solution(path: str | PathLike[str], *, domain: Domain | None = None) -> Solution:
    """Read what `Solution.save` or `dtreg solve --output` wrote.

    A file does not hold the domain, so to ask for Q-values, give the `domain` that was solved.
    """
    from dtreg.formats.saved.solutions import read_solution

    solved = embedded(lambda: read_solution(path))
    if domain is not None:
        give_up = solved.goal.give_up if solved.goal else None
        domain = with_settings(domain, solved.criterion, solved.tolerance, give_up)
        if not embedded(partial(has_digest, domain, solved.domain_digest)):
            raise InputError(f"{path} is the solution of another domain than the one given")
    warn_if_stopped(solved)
    return published(solved, domain)
