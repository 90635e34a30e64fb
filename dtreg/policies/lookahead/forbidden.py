"""Q-functions for showing: a forbidden action is told apart from one worth minus infinity."""

import math
from collections.abc import Sequence

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.model.domain import Domain
from dtreg.policies.lookahead.backup import Lookahead
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import NOT_ALLOWED
from dtreg.solution.solution import Solution


def marked(domain: Domain, solution: Solution, q_functions: Sequence[Diagram]) -> list[Diagram]:
    """Each action's Q, with `NOT_ALLOWED` at the leaves where that is so."""
    if not q_functions or solution.min_value > -math.inf:
        return [
            q.with_leaves(np.where(q.leaves > -np.inf, q.leaves, NOT_ALLOWED)) for q in q_functions
        ]
    scope = solution._functions.scope
    space = space_of(solution._functions.value, domain.all_variables, scope)
    solved, store = space.load(scope or EVERYWHERE), space.store
    ahead = Lookahead(domain, space, [-1] * len(domain.variables), solved)
    mixed = [
        store.mix(ahead.allowed(action), [store.constant(NOT_ALLOWED), space.load(q)])
        for action, q in zip(domain.actions, q_functions, strict=True)
    ]
    return [space.export(store.restrict(node, ahead.fitting)) for node in mixed]
