"""What an instance says: its facts and its settings."""

from typing import TypeAlias

from dtreg.formats.ground.problem import Settings
from dtreg.formats.ground.values import Constant
from dtreg.formats.rddl.checking.declarations import Declarations, check_arity
from dtreg.formats.rddl.parsing.blocks import Blocks
from dtreg.formats.rddl.parsing.syntax import Block, Expression, Fact
from dtreg.formats.text.located import warn
from dtreg.model.names import whole_number
from dtreg.model.objective import Criterion
from dtreg.runtime.limits import checkpoint

Facts: TypeAlias = dict[str, dict[tuple[str, ...], Constant]]
"""By fluent, then by objects: the non-fluents and initial values that were given."""


def read_facts(blocks: Blocks, declarations: Declarations) -> Facts:
    facts: Facts = {name: {} for name in declarations.fluents}
    for keyword, role in (("non-fluents", "non-fluent"), ("init-state", "state")):
        for name, words, spelled in (f for b in blocks.data for f in b.entries(Fact, keyword)):
            checkpoint()
            fluent = declarations.fluent(name)
            if fluent.role != role or name != fluent.name:
                wanted = "state fluents" if role == "state" else "non-fluents"
                raise name.error(f"'{keyword}' sets {wanted} only, and '{name}' is not one")
            check_arity(name, len(fluent.parameter_types), len(words))
            typed = zip(words, fluent.parameter_types, strict=True)
            objects = tuple([str(declarations.constant(word, type, name)) for word, type in typed])
            value = declarations.constant(spelled, fluent.type, name)
            if facts[name].get(objects, value) != value:
                warn(name.source, name.offset, f"'{name}' was already set; this value replaces it")
            facts[name][objects] = value
    return facts


def read_settings(instance: Block, asked: Criterion) -> Settings:
    """What is `asked` replaces what the instance says."""
    asked.check()
    if asked.average:
        return Settings(1.0, None, _count(instance, "max-nondef-actions"), instance.name, True)
    discount, horizon = asked.discount, asked.horizon
    if discount is None:
        word = instance.setting("discount")
        if word is None:
            raise instance.name.error("the instance has no discount")
        discount = float(word) if word[0] in "+-.0123456789" else -1.0
        if not 0 <= discount <= 1:
            raise word.error(f"the discount must be a number between 0 and 1, not {word}")
    ends_itself = instance.entries(Expression, "terminate-when")
    if ends_itself[1:] or (ends_itself and instance.setting("horizon")):
        raise ends_itself[-1].word.error("'horizon' is given twice")
    if horizon is None and instance.setting("horizon") is None and not ends_itself:
        raise instance.name.error("the instance has no horizon; for none, write horizon = pos-inf;")
    horizon = (
        _count(instance, "horizon") if horizon is None else whole_number("the horizon", horizon)
    )
    return Settings(discount, horizon, _count(instance, "max-nondef-actions"), instance.name)


def _count(instance: Block, keyword: str) -> int | None:
    word = instance.setting(keyword)
    if word is None or word == "pos-inf":
        return None
    if not word.isdigit() or len(word) > 18:
        raise word.error(f"'{keyword}' must be a whole number or pos-inf, not {word}")
    return int(word)
