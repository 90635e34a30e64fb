"""The forms in which a program can hand over a policy."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.api.embedding import embedded
from dtreg.api.functions.policies import array_policy, function_policy
from dtreg.api.simplify import Simplified
from dtreg.api.solution import Solution
from dtreg.formats.policy_file import read_policy_file, solution_policies
from dtreg.formats.saved.solutions import read_solution
from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError
from dtreg.solution import solution as record
from dtreg.solution.functions import Policy, PolicyMixture

PolicyLike: TypeAlias = (
    Solution | Simplified | str | PathLike[str] | Callable[..., Any] | Sequence[int] | NDArray[Any]
)
SolutionLike: TypeAlias = Solution | Simplified | str | PathLike[str]


def solution_in(given: SolutionLike) -> record.Solution:
    """For what takes no domain, and so needs a policy that lists its own variables and actions."""
    if isinstance(given, Solution):
        return given
    if isinstance(given, Simplified):
        return given._found.solution
    if isinstance(given, str | PathLike):
        return embedded(lambda: read_solution(given))
    raise InputError(
        "expected a dtreg.Solution, a Simplified or the path of a saved solution, "
        f"not {type(given).__name__}"
    )


def policy_in(domain: Domain, policy: PolicyLike) -> Policy | PolicyMixture:
    """Variables, values and actions are matched by name."""
    if isinstance(policy, Solution | Simplified):
        return embedded(lambda: solution_policies(solution_in(policy), domain))
    if isinstance(policy, str | PathLike):
        return embedded(lambda: read_policy_file(policy, domain))
    if isinstance(policy, Sequence | np.ndarray):
        return embedded(lambda: array_policy(policy, domain))
    if callable(policy):
        return function_policy(policy, domain)
    raise InputError(
        "a policy is a Solution, a Simplified, a path, a function or an array, "
        f"not {type(policy).__name__}"
    )
