"""The choice of engine. All of it is made here, by the constants of `cost_model.py`.

1. A large dense solve goes to the cluster, if there is one.
2. A model that was given as matrices, or as large tables, is listed straight from those.
3. A large task is compressed, and the engine is built for the smaller one.
4. "dense" takes the cheaper of dense arrays and explicit states.
5. "auto" does the same where that is quick. Otherwise it starts on diagrams, and switches once
   one of their backups costs more.

A solver that follows the order of the states asks for `layering` or `explicit` first, and
`listing.py` says when the transitions are worth listing for it.

Each engine is imported only when it is used, so that a small solve starts quickly.
"""

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

from dtreg.diagrams.space import OverBudget
from dtreg.engines import listing
from dtreg.engines.cost_model import DEFAULT_COSTS, USUAL_BACKUPS, CostModel
from dtreg.engines.protocol import Engine, SparseEngine
from dtreg.model.variable import state_count
from dtreg.runtime.limits import spare_memory, unless_out_of_memory
from dtreg.runtime.phases import announce
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.scope import Scope
from dtreg.statespace.explicit import IS_COMPILED
from dtreg.statespace.explicit.costs import least_cost, sample_successors
from dtreg.statespace.reachable import ReachableStates, layers_to_the_horizon, steps_with_successors
from dtreg.transforms.expected_costs import with_state_costs
from dtreg.transforms.normalise import Task

if TYPE_CHECKING:
    from dtreg.engines.cluster.cluster import Cluster
    from dtreg.engines.dense.estimate import Estimate
    from dtreg.engines.explicit.pairs import PairsEngine
    from dtreg.model.pairs import Pairs
    from dtreg.statespace.layering import Layering
    from dtreg.transforms.compression.domain import Compression

Needs: TypeAlias = Literal["the optimum", "every action", "every transition"]
"""What compression must preserve. With "every transition", the task is taken as it is."""


class Selection(NamedTuple):
    engine: Engine[Any]
    actions: Sequence[int]
    """For each action that the engine knows, its position in the task."""


class EngineSelector:
    """`name` is one of `ENGINES`. `cluster` is a Dask scheduler's address, or a `Client`.

    Entering the `with` block connects to the cluster, so one that cannot be used is reported before
    any time goes into the task. Outside such a block, all engines run on this machine.
    """

    def __init__(self, name: str, cluster: Any = None, costs: CostModel = DEFAULT_COSTS) -> None:
        self._name, self._address, self._costs = name, cluster, costs
        self._cluster: Cluster | None = None
        self._connection = ExitStack()

    def __enter__(self) -> Self:
        if self._address is not None:
            from dtreg.engines.cluster.cluster import Cluster

            self._cluster = self._connection.enter_context(Cluster(self._address))
        return self

    def __exit__(self, *failure: Any) -> None:
        self._connection.__exit__(*failure)

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the cluster was used."""
        if self._cluster is None:
            return []
        stayed = (
            "the solve ran on this machine: the cluster takes only dense solves of "
            f"{self._costs.fewest_states_for_a_cluster:,} states or more"
        )
        return self._cluster.notes + [stayed] * (not self._cluster.was_used)

    def select(self, task: Task, space: ReachableStates, needs: Needs) -> Selection:
        """An engine on as small a task as will do."""
        if on_arrays := self._on_arrays(task, space, self._costs.outcomes_from_factors):
            return Selection(on_arrays, range(len(task.actions)))
        if cluster := self._cluster_for(space):
            space = space.without_graph()
        if (smaller := self._compression(task, space, needs)) is None:
            return Selection(self._engine(task, space, cluster), range(len(task.actions)))
        from dtreg.engines.compressed import CompressedEngine

        space.unfinished.take()  # It searched the original task, so only its memory is of use.
        engine = self._engine(smaller.domain, _shrunk(space, smaller), cluster)
        return Selection(CompressedEngine(engine, smaller), smaller.actions)

    def explicit(self, task: Task, space: ReachableStates) -> SparseEngine | None:
        """An engine that lists every transition, for a solver that follows their order.

        None if another engine is asked for, or if listing would take too long or too much memory.
        """
        if not self._may_list(space) or not self._costs.search_for_an_order:
            return None
        return self._on_arrays(task, space, math.inf) or unless_out_of_memory(
            lambda: listing.explored(task, space, self._costs)
        )

    @staticmethod
    def on_pairs(task: Task, pairs: "Pairs") -> "PairsEngine":
        """For backups alone, on some of the pairs that an engine for `task` has listed."""
        from dtreg.engines.explicit.pairs import PairsEngine

        return PairsEngine(task, pairs, None)

    def trial_of_diagrams(self, task: Task, space: ReachableStates) -> float:
        """The kernel steps that diagrams get before a goal problem is listed. Mostly that is 0."""
        costs, factors = self._costs, task.factors
        if self._name != "auto" or space.explorer or space.count <= costs.states_listed_at_once:
            return 0
        if listing.is_wide(task.variables, costs) or (
            factors and listing.suits_tables(task, factors, costs)
        ):
            return 0
        search = least_cost(task, space.count).search if space.count < 1 << 40 else math.inf
        is_listable = self._may_list(space) and search <= costs.search_for_an_order
        return search / costs.diagram_step if is_listable else 0

    def layering(self, task: Task, space: ReachableStates) -> "Layering | None":
        """Where a model of factors is large, and can be solved a layer at a time."""
        costs, factors, choices = self._costs, task.factors, space.count * len(task.actions)
        if not (factors and choices >= costs.choices_worth_layers):
            return None
        if task.horizon is not None or task.average:
            return None
        if self._name not in ("auto", "dense") or space.members or self._cluster_for(space):
            return None
        from dtreg.statespace.layering import layering_of

        found = unless_out_of_memory(lambda: layering_of(task, factors))
        if found is None or choices < costs.choices_in_a_layer * len(found.layers):
            return None
        is_small = state_count(found.inner) <= costs.states_worth_compressing
        is_wide = listing.is_wide(found.inner, costs) or listing.suits_tables(task, factors, costs)
        return found if is_small or is_wide else None

    def _cluster_for(self, space: ReachableStates) -> "Cluster | None":
        is_large = space.count >= self._costs.fewest_states_for_a_cluster
        return self._cluster if is_large and not space.layers else None

    def _may_list(self, space: ReachableStates) -> bool:
        return IS_COMPILED and self._name in ("auto", "dense") and not self._cluster_for(space)

    def _on_arrays(
        self, task: Task, space: ReachableStates, outcomes: float
    ) -> SparseEngine | None:
        """An engine that needs no trees. Factors may expand to about so many `outcomes`."""
        if task.pairs and space.is_closed and self._may_list(space):
            from dtreg.engines.explicit.pairs import PairsEngine

            return PairsEngine(task, task.pairs, space.members)
        if not (task.factors and space.members is None and self._may_list(space)):
            return None
        return unless_out_of_memory(lambda: listing.expanded(task, outcomes, self._costs))

    def _compression(
        self, task: Task, space: ReachableStates, needs: Needs
    ) -> "Compression | None":
        # Once the transition graph is built, compression has nothing left to save on it.
        is_built = space.layers or (space.explorer and self._name != "diagram")
        # A few states over many variables are trivial one by one, but not as diagrams.
        size = task.state_count if self._name == "diagram" else space.count
        is_small = len(task.variables) == 1 or size < self._costs.states_worth_compressing
        if needs == "every transition" or is_built or is_small:
            return None
        from dtreg.transforms.compression.domain import compressed

        return compressed(task, space.members, optimal_only=needs == "the optimum")

    def _engine(self, task: Task, space: ReachableStates, cluster: "Cluster | None") -> Engine[Any]:
        if self._name == "tree":
            from dtreg.engines.tree import TreeEngine

            return TreeEngine(with_state_costs(task, space.deciding))
        if self._name == "diagram":
            from dtreg.engines.diagram.engine import DiagramEngine

            return DiagramEngine(with_state_costs(task, space.deciding), space.members)
        arrays = _ArrayEngines(task, space, cluster, self._costs)
        # An explicit search that beat diagrams to the reachable states leaves them little to gain.
        if self._name == "dense" or space.explorer or arrays.settle_if_quick():
            return arrays.build()
        from dtreg.engines.diagram.engine import DiagramEngine
        from dtreg.engines.switching import SwitchingEngine

        return SwitchingEngine(DiagramEngine(arrays.factored, space.members), arrays, self._costs)


def _shrunk(space: ReachableStates, smaller: "Compression") -> ReachableStates:
    """The same states, over the variables of the smaller task."""
    shrunk = ReachableStates.of(smaller.domain, space.members and smaller.shrink(space.members))
    if space.is_closed:
        return shrunk
    assert space.scope.states and space.deciding
    first, widest = smaller.shrink(space.scope.states), smaller.shrink(space.deciding)
    # Engines read only the first scope and the widest, which may stand for those between.
    by_step = [widest] * (len(space.scope.by_step) - 1) + [first]
    return replace(shrunk, scope=Scope(first, by_step), is_closed=False)


class _ArrayEngines:
    """The choice between the engines that keep a number for each state: dense and explicit.

    A cost is the nanoseconds of one backup, with its share of the set-up still to be done. The
    dense engine's is known from the model. The explicit engine's shows only as its graph is
    explored, which the methods named `settle` and `explore` do. Properties never explore.
    """

    def __init__(
        self, task: Task, space: ReachableStates, cluster: "Cluster | None", costs: CostModel
    ) -> None:
        self._task, self._space, self._cluster, self._costs = task, space, cluster, costs
        self._explorer = space.explorer or space.unfinished.take()
        self._backups = max(task.horizon or USUAL_BACKUPS, 1)
        self._depth = math.inf if space.is_closed else steps_with_successors(task)
        memory = space.count * costs.least_bytes_for_an_explicit_state
        self._may_explore = self._is_explored or (
            IS_COMPILED and cluster is None and memory < min(spare_memory(), 1e12)
        )
        if self._may_explore and not self._is_explored and self._looks_small:
            self._explore_a_turn()

    @cached_property
    def factored(self) -> Task:
        """The task in the form that dense arrays and diagrams take."""
        return self._factored_if_quick or with_state_costs(self._task, self._space.deciding)

    @property
    def cost(self) -> float:
        """The cost of the quicker engine, as far as it is known. Infinite if neither fits."""
        explicit = self._explicit_cost
        return explicit if self._is_explicit_enough else min(explicit, self._dense_cost)

    def settle_if_quick(self) -> bool:
        """Settle on an engine if a whole solve on it takes less time than trying diagrams would."""
        if self._must_be_explicit:
            return self.settle_within(math.inf)
        limit = self._costs.negligible_solve / max(self._backups, USUAL_BACKUPS * 2)
        return self.cost <= limit and self.settle_within(limit)

    def settle_within(self, limit: float) -> bool:
        """Explore as far as is needed to settle on an engine that costs at most `limit`, if any."""
        if not self._is_explored:
            self._explore_within(min(limit, self._dense_cost))
        if not self._is_explored and self._dense_cost <= limit:
            self._may_explore, self._explorer = False, None
        is_settled = self._is_explored or not self._may_explore
        return self.cost <= limit and math.isfinite(self.cost) and is_settled

    def build(self) -> Engine[Any]:
        """Raises `LimitReached` where neither engine fits in memory."""
        self.settle_within(math.inf)
        is_best = self._is_explicit_enough or self._explicit_cost <= self._dense_cost
        explorer, self._explorer = self._explorer, None
        if explorer and is_best:
            from dtreg.engines.explicit.engine import ExplicitEngine

            layers = self._space.layers
            if not (layers or explorer.is_closed):
                layers = layers_to_the_horizon(explorer, self._backups)
            return ExplicitEngine(explorer.domain, explorer.graph, layers)
        del explorer  # The dense arrays may need its memory.
        return (self._dense or self._estimate_dense()).build()

    @property
    def _looks_small(self) -> bool:
        actions, costs = self._task.actions, self._costs
        choices = self._space.count * len(actions)
        return (
            choices <= costs.few_choices
            and choices * sample_successors(actions[0]) <= costs.few_edges
        )

    @property
    def _must_be_explicit(self) -> bool:
        """One variable has no structure to use, and neither has a cost too large to average."""
        return self._may_explore and (
            len(self._task.variables) == 1 or self._factored_if_quick is None
        )

    @cached_property
    def _factored_if_quick(self) -> Task | None:
        with suppress(OverBudget):
            steps = self._costs.steps_for_expected_costs
            return with_state_costs(self._task, self._space.deciding, steps)
        return None

    @property
    def _is_explored(self) -> bool:
        """Whether the transition graph has been built: all of it, or as far as the horizon."""
        explorer = self._explorer
        return bool(explorer and (explorer.is_closed or len(explorer.layers) > self._depth))

    @property
    def _is_explicit_enough(self) -> bool:
        """Whether the graph is built, and so cheap to solve that dense arrays need no estimate.

        That is so if all its backups take less than its exploration did. A graph that gave the
        scope of each step always is, since it backs up only the states of that scope.
        """
        if not (self._explorer and self._is_explored):
            return False
        negligible = max(self._costs.negligible_solve, self._explorer.work)
        return bool(self._space.layers) or self._explicit_cost * self._backups < negligible

    @property
    def _explicit_cost(self) -> float:
        if not self._may_explore:
            return math.inf
        explorer, states = self._explorer, self._space.count
        cost = explorer.cost_for(states) if explorer else least_cost(self._task, states)
        return cost.backup if self._is_explored else cost.search / self._backups + cost.backup

    @property
    def _dense_cost(self) -> float:
        return self._dense.nanoseconds if self._dense else math.inf

    @cached_property
    def _dense(self) -> "Estimate | None":
        is_too_large = self._task.state_count > self._costs.most_dense_states or (
            self._cluster is None and 8 * self._space.count > spare_memory()
        )
        if is_too_large or self._must_be_explicit:
            return None
        return unless_out_of_memory(self._estimate_dense)

    def _estimate_dense(self) -> "Estimate":
        from dtreg.engines.dense.estimate import dense_estimate

        estimate = self._cluster.estimate if self._cluster else dense_estimate
        return estimate(self.factored, self._space.members)

    def _explore_within(self, limit: float) -> None:
        """Explore until the graph is built, or until its cost is seen to pass `limit`."""
        most_saved = (self._dense_cost - self._explicit_cost) * self._backups
        if self._explorer is None and most_saved < self._costs.saving_worth_exploring:
            self._may_explore = False
        while self._may_explore and not self._is_explored:
            spent = self._explorer.work if self._explorer else math.inf
            on_trust = spent < self._costs.share_on_trust * limit * self._backups
            if self._explicit_cost > limit and not on_trust:
                return
            if unless_out_of_memory(self._explore_a_turn) is None:
                self._may_explore, self._explorer = False, None

    def _explore_a_turn(self) -> bool:
        from dtreg.statespace.explicit.explorer import StateSpaceExplorer

        if self._explorer is None:
            starts = self._space.members if self._space.is_closed else self._space.scope.states
            self._explorer = StateSpaceExplorer(self._task, starts or EVERYWHERE)
        announce(f"listing the successors of {self._space.count:,} states")
        turn = max(self._explorer.work / 2, self._costs.first_turn)
        return self._explorer.advance(min(turn, self._costs.longest_turn), self._depth)
