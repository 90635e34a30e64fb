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
from dtreg.formats.policy_file import read_policy_file, solution_policy, typed_policy
from dtreg.formats.text.source import Source
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.solution.functions import Policy

PolicyLike: TypeAlias = (
    Solution | Simplified | str | PathLike[str] | Callable[..., Any] | Sequence[int] | NDArray[Any]
)


def policy_in(domain: Domain, policy: PolicyLike) -> Policy:
    """Variables, values and actions are matched by name."""
    if isinstance(policy, Solution):
        return embedded(lambda: solution_policy(policy, domain))
    if isinstance(policy, Simplified):
        return embedded(lambda: typed_policy(Source("the simplified policy", str(policy)), domain))
    if isinstance(policy, str | PathLike):
        return embedded(lambda: read_policy_file(policy, domain))
    if isinstance(policy, Sequence | np.ndarray):
        return array_policy(policy, domain)
    if callable(policy):
        return function_policy(policy, domain)
    raise InputError(
        "a policy is a Solution, a Simplified, a path, a function or an array, "
        f"not {type(policy).__name__}"
    )
