"""The constants by which an engine is chosen.

Times are nanoseconds of counted work and never readings of a clock, so every run takes the same
decisions. Each representation estimates its own backup: `dense/plan.py` from the model,
`statespace/explicit/costs.py` from the search so far, and diagrams by counting kernel steps.
"""

from typing import NamedTuple

from dtreg.diagrams.backend import NANOSECONDS_PER_STEP

USUAL_BACKUPS = 50
"""Without a horizon, an engine's set-up is spread over this many backups."""


class CostModel(NamedTuple):
    diagram_step: float = NANOSECONDS_PER_STEP
    """The time of one step of the diagram kernel."""
    negligible_solve: float = 5e7
    """If an engine needs no more than this for a whole solve, no other is tried."""
    tolerated_overrun: float = 2
    """Diagrams get another turn if arrays prove this many times dearer than was estimated."""

    states_worth_compressing: float = 20_000
    fewest_states_for_a_cluster: int = 1_000_000
    most_dense_states: int = 1 << 44
    steps_for_expected_costs: float = 1_000_000
    """Costs on the outcome that take more kernel steps to average are left to explicit states."""

    few_choices: int = 20_000
    few_edges: int = 500_000
    """A graph within both limits is explored at once: that is quicker than planning arrays."""
    least_bytes_for_an_explicit_state: int = 120
    saving_worth_exploring: float = 2e7
    """Exploration is begun only if it could save this much over a whole solve."""
    first_turn: float = 5e6
    longest_turn: float = 1e9
    """Exploration goes in turns between these lengths, and its cost is estimated after each."""
    share_on_trust: float = 0.05
    """Early estimates mislead, so exploration first gets this share of its rival's time."""

    search_for_an_order: float = 2e10
    """A goal problem is listed, and solved in order, if the search takes no longer. 0 is never."""
    states_listed_at_once: int = 100_000
    """With more, diagrams are first given about as long as the search would take at least."""
    states_never_pruned: int = 100_000
    """Where the start can reach no more, all are solved, and heuristic search is not tried."""
    outcomes_for_heuristic_search: int = 1 << 16
    """It multiplies each state's draws out, so it is given up at a state that has more."""
    search_before_a_proof: int = 300
    """Its passes may expand nothing for so long, for each transition that it has. To solve those
    transitions exactly takes about as long."""
    values_of_a_wide_variable: int = 8
    most_wide_variables: int = 3
    """So few variables, with so many values in the geometric mean, are always listed."""

    fewest_cells: int = 2000
    """A model whose tables have fewer cells in all is made into trees, unless it is wide."""
    states_like_a_cell: int = 30
    """Listing so many states takes about as long as making a tree of one cell of a table."""
    draws_worth_listing: int = 2
    """Dense arrays sum out more independent draws than this faster than chance nodes do."""
    outcomes_from_factors: int = 1 << 24
    outcomes_of_a_sparse_choice: int = 8
    """Past both, chance nodes cost more than dense arrays, which are then made from trees."""
    choices_worth_layers: int = 1 << 18
    choices_in_a_layer: int = 400
    """Layers are solved by numpy, so with fewer in all, or in each, listing is quicker."""


DEFAULT_COSTS = CostModel()
