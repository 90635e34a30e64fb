"""The start state, and the invariants that it is excused from."""

from dataclasses import replace

from dtreg.formats.rddl.grounding.formulas import TRUTH_VALUES, Fluent, Formula, Term
from dtreg.formats.rddl.grounding.grounder import GroundProblem
from dtreg.formats.rddl.simulator_names import FIRST_STEP


def with_start_excused(problem: GroundProblem) -> GroundProblem:
    """A start that breaks an invariant goes on, but a return to it would not.

    A flag tells them apart. It is also the state of a problem that has no state fluent.
    """
    formulas = problem.formulas
    known: dict[Formula, Term] = {}

    def at_start(term: Term) -> Term:
        if not isinstance(term, Formula):
            return term
        if term not in known:
            operands = [at_start(operand) for operand in term.operands]
            known[term] = formulas.rebuilt(term, operands) if operands else term.detail.start
        return known[term]

    broken = {each for each in problem.invariants if at_start(each.term) != 1.0}
    if problem.states and not broken:
        return problem
    flag = Fluent(FIRST_STEP, "state", TRUTH_VALUES, 1.0, problem.reward.place, ())
    invariants = [
        each._replace(term=formulas.apply("|", (formulas.fluent(flag), each.term)))
        if each in broken
        else each
        for each in problem.invariants
    ]
    return replace(
        problem,
        states=[*problem.states, flag],
        definitions={**problem.definitions, flag: problem.reward._replace(term=0.0)},
        invariants=invariants,
    )
