"""A domain whose every expression is well typed, and whose every fluent is defined once."""

from dataclasses import dataclass

from dtreg.formats.rddl.checking.declarations import Declarations, check_arity
from dtreg.formats.rddl.checking.types import TypeChecker
from dtreg.formats.rddl.parsing.syntax import Block, Cpf, Expression


@dataclass(frozen=True)
class CheckedDomain:
    declarations: Declarations
    cpfs: dict[str, Cpf]
    """By the fluent's name, without a prime. Observations are left out."""
    reward: Expression
    preconditions: list[Expression]
    invariants: list[Expression]
    terminations: list[Expression]
    terminate_when: list[Expression]
    """The instance's condition, if it has one. Unlike a termination, it spares the start."""
    casts: dict[Expression, str]


def check_domain(domain: Block, instance: Block, declarations: Declarations) -> CheckedDomain:
    checker = TypeChecker(declarations)
    cpfs = _checked_cpfs(domain, declarations, checker)
    rewards = domain.entries(Expression, "reward")
    if not rewards:
        raise domain.name.error("the domain has no reward")
    if rewards[1:]:
        raise rewards[1].word.error("the reward is given twice")
    checker.require(rewards[0], {}, "real", "the reward")

    def conditions(role: str, *keywords: str, block: Block = domain) -> list[Expression]:
        listed = block.entries(Expression, *keywords)
        for condition in listed:
            checker.require(condition, {}, "bool", role)
        return listed

    return CheckedDomain(
        declarations,
        cpfs,
        rewards[0],
        conditions("a precondition", "action-preconditions", "state-action-constraints"),
        conditions("an invariant", "state-invariants"),
        conditions("a termination condition", "termination"),
        conditions("a termination condition", "terminate-when", block=instance),
        checker.casts,
    )


def _checked_cpfs(
    domain: Block, declarations: Declarations, checker: TypeChecker
) -> dict[str, Cpf]:
    cpfs: dict[str, Cpf] = {}
    for cpf in domain.entries(Cpf, "cpfs", "cdfs"):
        fluent = declarations.fluent(cpf.name)
        if fluent.role == "observation":
            continue
        if fluent.role not in ("state", "intermediate"):
            raise cpf.name.error(
                f"only state and intermediate fluents have a CPF, not '{cpf.name}'"
            )
        spelling = fluent.name + "'" * (fluent.role == "state")
        if cpf.name != spelling:
            raise cpf.name.error(f"the CPF of this {fluent.role} fluent must be headed {spelling}")
        if fluent.name in cpfs:
            raise cpf.name.error(f"'{fluent.name}' has two CPFs")
        check_arity(cpf.name, len(fluent.parameter_types), len(cpf.parameters))
        scope = checker.bind({}, cpf.parameters, fluent.parameter_types)
        checker.require(cpf.body, scope, fluent.type, f"the value of '{fluent.name}'")
        cpfs[fluent.name] = cpf
    for name, fluent in declarations.fluents.items():
        if fluent.role in ("state", "intermediate") and name not in cpfs:
            raise fluent.name.error(f"the {fluent.role} fluent '{name}' has no CPF")
    return cpfs
