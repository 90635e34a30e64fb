"""A policy's occupancy and Markov chain, which a solution and an evaluation both offer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.api.arguments import as_state
from dtreg.api.embedding import embedded
from dtreg.model.domain import Domain
from dtreg.model.variable import State
from dtreg.policies.occupancy.chain import markov_chain
from dtreg.policies.occupancy.shares import occupancy
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import PolicyMixture
from dtreg.solution.solution import check_steps_left
from dtreg.solvers.options import Options

Sparse: TypeAlias = tuple[Floats, NDArray[np.intp], NDArray[np.intp]]


def occupancy_of(
    domain: Domain, mixture: PolicyMixture, start: State | str | None
) -> dict[str, Floats]:
    origin = None if start is None else as_state(start)
    return embedded(lambda: occupancy(domain, mixture, origin, Options()))


def chain_of(domain: Domain, mixture: PolicyMixture, steps_left: int | None) -> Sparse:
    check_steps_left("policy", domain.horizon, steps_left)
    if len(mixture.policies) > 1:
        raise InputError("each policy of a mixture has its own chain: ask one of solution.mixture")
    if domain.horizon == 0:
        raise InputError("with horizon 0 there is no decision, and so no chain")
    return embedded(
        lambda: markov_chain(domain, mixture.policies[0], steps_left or domain.horizon or 1)
    )
