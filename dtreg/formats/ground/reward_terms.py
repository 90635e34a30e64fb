"""A reward as a list of terms, because one tree for their sum can be exponentially larger."""

from dtreg.formats.ground.formulas import Formula, Formulas, Term, is_a
from dtreg.runtime.limits import checkpoint, reserve

_MOST_TERMS_FROM_A_PRODUCT = 5_000
_MOST_FACTORS_MULTIPLIED = 8
# The compiler makes its records of all the terms at once, so their memory is announced here.
_BYTES_FOR_A_TERM, _MOST_TERMS_UNANNOUNCED = 500, 5_000


def reward_terms(formulas: Formulas, reward: Term) -> list[Term]:
    """Their expectations add up to the reward's. A draw may be copied into several."""
    known: dict[Formula, list[Term]] = {}

    def split(term: Term) -> list[Term]:
        if not isinstance(term, Formula):
            return [] if term == 0.0 else [term]
        if term not in known:
            checkpoint()
            terms = opened(term)
            known[term] = (
                [term] if len(terms) > _MOST_TERMS_FROM_A_PRODUCT and term.head != "+" else terms
            )
        return known[term]

    def opened(formula: Formula) -> list[Term]:
        operands = formula.operands
        match formula.head, operands:
            case "+", _:
                return [term for operand in operands for term in split(operand)]
            case "shared", (Formula(draws=False) as body,) if len(split(body)) > 1:
                return split(body)
            case "/", (dividend, divisor) if len(split(dividend)) > 1:
                return [formulas.apply("/", (term, divisor)) for term in split(dividend)]
            case "*", _:
                parts = [split(operand) for operand in operands]
                sums = [position for position, terms in enumerate(parts) if len(terms) > 1]
                if len(sums) == 1 or max(map(len, parts)) > 2:
                    longest = max(range(len(parts)), key=lambda position: len(parts[position]))
                    others = [*operands[:longest], *operands[longest + 1 :]]
                    return [formulas.apply("*", [*others, term]) for term in parts[longest]]
            case "switch", (_, *branches):
                parts = [split(branch) for branch in branches]
                if any(len(terms) > 1 or any(map(is_long_product, terms)) for terms in parts):
                    return [
                        formulas.apply("*", (_is_taken(formulas, formula, position), term))
                        for position, terms in enumerate(parts)
                        for term in terms
                    ]
        return [formula]

    found = split(reward)
    if len(found) > _MOST_TERMS_UNANNOUNCED:
        reserve(_BYTES_FOR_A_TERM * len(found))
    return found


def is_long_product(term: Term) -> bool:
    """Its one diagram could have a leaf for every combination of the factors."""
    return is_a(term, "*") and len(term.operands) > _MOST_FACTORS_MULTIPLIED


def _is_taken(formulas: Formulas, switch: Formula, branch: int) -> Term:
    flags = [float(position == branch) for position in range(len(switch.operands) - 1)]
    return formulas.switch(switch.operands[0], switch.detail, flags)
