"""The choice between the two engines on arrays: over all states, or over listed ones."""

import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dtreg.diagrams.space import OverBudget
from dtreg.engines.attempts import unless_too_large
from dtreg.engines.protocol import USUAL_BACKUPS, Engine
from dtreg.runtime.limits import spare_memory
from dtreg.runtime.phases import announce
from dtreg.solution.completions import EVERYWHERE
from dtreg.statespace.explicit.costs import least_cost, sample_successors
from dtreg.statespace.explicit.kernel import IS_COMPILED
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task
from dtreg.transforms.plain import plain_domain

if TYPE_CHECKING:
    from dtreg.engines.dense.estimate import Estimate

# In nanoseconds, for a whole solve.
_TOO_LITTLE_TO_COMPARE = 5e7
_SAVING_WORTH_A_TRIAL = 2e7
_FIRST_TURN, _LONGEST_TURN = 5e6, 1e9
# Early rates mislead, so a listing gets this share of its rival's time before it is judged.
_SHARE_ON_TRUST = 0.05
_LEAST_BYTES_FOR_A_LISTED_STATE = 120
_STEPS_FOR_EXPECTED_COSTS = 1_000_000
_FEW_CHOICES, _FEW_EDGES = 20_000, 500_000
_MOST_STATES_TO_PLAN = 1 << 44


class Arrays:
    """Costs are nanoseconds for one backup, with its share of what must be set up first.

    That of the arrays over all states is known from the model. A listing's shows as it is built.
    """

    def __init__(self, task: Task, survey: ReachableStates) -> None:
        self._task, self._survey, self._listing = task, survey, survey.listing
        survey.drop_unfinished_listing()
        self._backups = max(task.horizon or USUAL_BACKUPS, 1)
        self._states = survey.count(task)
        self._may_list = self._is_listed or (
            IS_COMPILED
            and survey.cluster is None
            and self._states * _LEAST_BYTES_FOR_A_LISTED_STATE < min(spare_memory(), 1e12)
        )
        # Listing a few states takes less time than planning for the other engine would.
        if self._may_list and not self._is_listed and self._looks_small:
            self._list_a_turn()

    @property
    def _looks_small(self) -> bool:
        actions = self._task.actions
        choices = self._states * len(actions)
        return choices <= _FEW_CHOICES and choices * sample_successors(actions[0]) <= _FEW_EDGES

    @property
    def _must_list(self) -> bool:
        """With one variable there is no structure to use, and some costs have none either."""
        return self._may_list and (len(self._task.variables) == 1 or self._plain_if_quick is None)

    @cached_property
    def plain(self) -> Task:
        return self._plain_if_quick or plain_domain(self._task, self._survey.members)

    @cached_property
    def _plain_if_quick(self) -> Task | None:
        with suppress(OverBudget):
            return plain_domain(self._task, self._survey.members, _STEPS_FOR_EXPECTED_COSTS)
        return None

    @property
    def cost(self) -> float:
        """Of the quicker engine, as far as is known. Infinite where neither fits in memory."""
        listed = self._listed_cost()
        return listed if self._is_listing_enough else min(listed, self._dense_cost)

    def is_quick(self) -> bool:
        """Whether a whole solve on arrays takes less than trying diagrams would."""
        if self._must_list:
            return self.ready_within(math.inf)
        limit = _TOO_LITTLE_TO_COMPARE / max(self._backups, USUAL_BACKUPS * 2)
        return self.cost <= limit and self.ready_within(limit)

    def ready_within(self, limit: float) -> bool:
        """Whether `build` gives an engine that costs at most `limit`. It may list to find out."""
        if not self._is_listed:
            self._list_within(min(limit, self._dense_cost))
        if not self._is_listed and self._dense_cost <= limit:
            self._may_list, self._listing = False, None
        return self.cost <= min(limit, 1e300) and (self._is_listed or not self._may_list)

    def build(self) -> Engine[Any]:
        """Raises `LimitReached` where neither engine fits in memory."""
        self.ready_within(math.inf)
        is_best = self._is_listing_enough or self._listed_cost() <= self._dense_cost
        listing, self._listing = self._listing, None
        if listing and is_best:
            from dtreg.engines.explicit.engine import ExplicitEngine

            return ExplicitEngine(listing, self._survey.layers)
        del listing
        return (self._dense or self._estimate()).build()

    @property
    def _is_listed(self) -> bool:
        """By the survey, or since."""
        return bool(self._listing and (self._listing.is_closed or self._survey.layers))

    @cached_property
    def _dense(self) -> "Estimate | None":
        is_too_large = self._task.state_count > _MOST_STATES_TO_PLAN or (
            self._survey.cluster is None and 8 * self._states > spare_memory()
        )
        return None if is_too_large or self._must_list else unless_too_large(self._estimate)

    def _estimate(self) -> "Estimate":
        from dtreg.engines.dense.estimate import dense_estimate

        cluster = self._survey.cluster
        return (cluster.estimate if cluster else dense_estimate)(self.plain, self._survey.members)

    @property
    def _dense_cost(self) -> float:
        return self._dense.nanoseconds if self._dense else math.inf

    @property
    def _is_listing_enough(self) -> bool:
        """Whether its backups cost too little, beside its search, to be worth a rival's plan."""
        if not (self._listing and self._is_listed):
            return False
        negligible = max(_TOO_LITTLE_TO_COMPARE, self._listing.work)
        return bool(self._survey.layers) or self._listed_cost() * self._backups < negligible

    def _listed_cost(self) -> float:
        if not self._may_list:
            return math.inf
        listing = self._listing
        if listing and self._is_listed:
            return listing.cost_for(self._states).backup
        cost = listing.cost_for(self._states) if listing else least_cost(self._task, self._states)
        return cost.search / self._backups + cost.backup

    def _list_within(self, limit: float) -> None:
        """List on, until done or until that would cost more than `limit`."""
        most_saved = (self._dense_cost - self._listed_cost()) * self._backups
        if self._listing is None and most_saved < _SAVING_WORTH_A_TRIAL:
            self._may_list = False
        while self._may_list and not self._is_listed:
            spent = self._listing.work if self._listing else math.inf
            on_trust = spent < _SHARE_ON_TRUST * limit * self._backups
            if self._listed_cost() > limit and not on_trust:
                return
            if unless_too_large(self._list_a_turn) is None:
                self._may_list, self._listing = False, None

    def _list_a_turn(self) -> bool:
        from dtreg.statespace.explicit.explorer import StateSpaceExplorer

        if self._listing is None:
            self._listing = StateSpaceExplorer(self._task, self._survey.members or EVERYWHERE)
        announce(f"listing the successors of {self._states:,} states")
        return self._listing.advance(min(max(self._listing.work / 2, _FIRST_TURN), _LONGEST_TURN))
