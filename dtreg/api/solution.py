"""`dtreg.Solution`: the record of a solve, with all that a program can ask of it."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dtreg.api import state_arrays
from dtreg.api.actions_compared import ActionsCompared
from dtreg.api.embedding import embedded
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree, nodes
from dtreg.model.variable import State
from dtreg.runtime.errors import InputError
from dtreg.runtime.threads import on_large_stack
from dtreg.solution import solution as record
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.solution import bias_of, minding_steps, policy_for, refuse_pruned

if TYPE_CHECKING:
    from dtreg.api.chains import Sparse
    from dtreg.solvers.solver import NextValue


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(record.Solution):
    """`error_bound` bounds |V - V*| in every state, and `loss_bound` what the policy gives up.

    Arrays have a row for each state, in the order of `states()`.
    """

    _compared: ActionsCompared

    def value(self, state: State | str) -> float:
        with minding_steps(self):
            return super().value(state)

    def action(self, state: State | str, steps_left: int | None = None) -> str | None:
        with minding_steps(self):
            return super().action(state, steps_left)

    def best_actions(self, state: State | str, steps_left: int | None = None) -> list[str]:
        """All the actions that are optimal within the error bound."""
        return self._compared.best(state, steps_left)

    def q(self, state: State | str, steps_left: int | None = None) -> dict[str, float]:
        """The value of each action that `state` allows."""
        return self._compared.q(state, steps_left)

    def states(self) -> Iterator[dict[str, str]]:
        """Every state, with the last variable changing fastest."""
        names = [variable.name for variable in self.variables]
        for values in product(*(variable.values for variable in self.variables)):
            yield dict(zip(names, values, strict=True))

    def value_array(self) -> Floats:
        """NaN in a state that was not solved."""
        return state_arrays.of_function(self.value_function)

    def policy_array(self, steps_left: int | None = None) -> NDArray[np.intp]:
        """Positions in `actions`; -1 where there is no action, or the state was not solved."""
        policy, scope = policy_for(self, steps_left), self.scope.at(steps_left)
        return state_arrays.choices(policy, self.variables, scope, len(self.actions))

    def q_array(self, steps_left: int | None = None) -> Floats:
        """A column for each action: minus infinity where it is not allowed, NaN if not solved."""
        return self._compared.q_array(steps_left)

    def bias_array(self) -> Floats:
        """NaN in a state that was not solved."""
        return state_arrays.of_function(bias_of(self))

    @property
    def measures(self) -> dict[str, float]:
        """What the policy counts of each, in expectation from the start. Empty without a start."""
        return {name: total.value for name, total in (self.totals or {}).items()}

    @property
    def measure_error_bounds(self) -> dict[str, float]:
        return {name: total.error_bound for name, total in (self.totals or {}).items()}

    @cached_property
    def mixture(self) -> "tuple[Solution, ...]":
        """Under limits, the policies of which one is drawn at the start, each with its `weight`."""
        members = self.budget.members if self.budget else ()
        return tuple(published(member, self._compared.domain) for member in members)

    @cached_property
    def best_single(self) -> "Solution | None":
        """Under limits, the best policy that was found to keep them by itself, if there is one."""
        if not (self.budget and (single := self.budget.best_single)):
            return None
        if single in self.budget.members:
            return self.mixture[self.budget.members.index(single)]
        return published(single, self._compared.domain)

    @property
    def prices(self) -> dict[str, float]:
        """For each measure that has a limit, what one more unit of room would add to the value."""
        return self.budget.prices_by_measure if self.budget else {}

    def occupancy(self, start: State | str | None = None) -> dict[str, Floats]:
        """For each variable, the share of the steps that begin with each of its values."""
        from dtreg.api.chains import occupancy_of

        return occupancy_of(self._domain(), self.policies, start)

    def markov_chain(self, steps_left: int | None = None) -> "Sparse":
        """The policy's transition matrix, as scipy's `(data, indices, indptr)`."""
        from dtreg.api.chains import chain_of

        policy_for(self, steps_left)
        return chain_of(self._domain(), self.policies, steps_left)

    def _domain(self) -> Domain:
        if self._compared.domain is None:
            raise InputError("a saved solution holds no transitions: give load_solution the domain")
        refuse_pruned(self, "chain over all the states")
        if self.horizon is not None and not self.converged:
            raise InputError("the solve stopped short of its horizon, so it has no whole policy")
        return self._compared.domain

    def save(self, path: str | PathLike[str]) -> None:
        """Write the solution as JSON. An earlier file is replaced whole, or not at all."""
        from dtreg.formats.saved.solutions import write_solution

        embedded(lambda: write_solution(self, path))

    def __reduce__(self) -> tuple[Any, ...]:
        """A solution pickles as its saved form, which every later release reads."""
        from dtreg.formats.saved.writing import solution_lines

        text, domain = embedded(lambda: "".join(solution_lines(self))), self._compared.domain
        # Pickle recurses, unless it has met the children of a tree before the tree.
        bottom_up = [] if domain is None else list(nodes(*_trees_of(domain), sketch=True))
        return _unpickled, (text, bottom_up, domain)

    def __repr__(self) -> str:
        from dtreg.api.display import as_text

        return embedded(lambda: as_text(self))

    def _repr_html_(self) -> str:
        from dtreg.api.display import as_html

        return embedded(lambda: as_html(self))


def published(
    solved: record.Solution, domain: Domain | None, next_value: "NextValue | None" = None
) -> Solution:
    if not isinstance(solved.policy.steps, list | tuple):
        steps = _EmbeddedPolicies(solved.policy.steps)
        solved = solved.changed(policy=replace(solved.policy, steps=steps))
    # Through `vars`, a digest that is still to be computed stays so.
    return Solution(**vars(solved), _compared=ActionsCompared(solved, domain, next_value))


def _unpickled(text: str, _: list[Tree], domain: Domain | None) -> Solution:
    """Pickles name this function, so it must stay in this module."""
    from dtreg.formats.saved.solutions import parse_solution
    from dtreg.formats.text.source import Source

    return published(embedded(lambda: parse_solution(Source("the pickle", text))), domain)


def _trees_of(domain: Domain) -> Iterator[Tree]:
    yield from filter(None, [domain.reward, domain.init, domain.terminal, domain.final])
    yield from domain.measures.values()
    for action in () if domain.pairs else domain.actions:
        yield from (*action.effects.values(), action.cost, action.requires)
        yield from action.measures.values()


class _EmbeddedPolicies(Sequence[Diagram]):
    """An engine exports a policy when it is first asked for, which may be from any thread."""

    def __init__(self, policies: Sequence[Diagram]) -> None:
        self._policies = policies
        self._exported: dict[int, Diagram] = {}
        self._exporting = threading.Lock()

    def __len__(self) -> int:
        return len(self._policies)

    def __getitem__(self, index: Any) -> Any:
        step = range(len(self))[index]
        if isinstance(step, range):
            return [self[each] for each in step]
        if step not in self._exported:
            with self._exporting:
                self._exported[step] = on_large_stack(lambda: self._policies[step])
        return self._exported[step]

    def __reduce__(self) -> tuple[type[list[Diagram]], tuple[list[Diagram]]]:
        return list, (self[:],)
