"""PPDDL text to a `Domain`."""

from collections.abc import Iterator, Sequence

from dtreg.formats.ground.compiler import compile_problem
from dtreg.formats.ground.problem import Settings
from dtreg.formats.ppddl.checking import Lifted
from dtreg.formats.ppddl.operators import Translator
from dtreg.formats.ppddl.parser import Group, parse
from dtreg.formats.text.located import Word, warn
from dtreg.formats.text.source import Source
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.runtime.limits import deep_recursion
from dtreg.runtime.phases import announce
from dtreg.runtime.process_settings import without_collections

DEFAULT_GIVE_UP = 500.0


def read_ppddl(
    sources: Sequence[Source], name: str | None, tolerance: float | None, with_costs: bool
) -> Domain:
    """A goal problem. The `sources` hold a domain and a problem between them, in any order."""
    with deep_recursion(), without_collections():
        lifted = Lifted(*_chosen(sources, name), with_costs)
        announce("grounding")
        aim = "minus the expected cost" + ", at 1 for each action" * (not lifted.has_costs)
        aim += "; the file's :goal-reward is left out of the value" * lifted.has_goal_reward
        settings = Settings(1.0, None, None, lifted.place, give_up=DEFAULT_GIVE_UP, aim=aim)
        tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
        return compile_problem(Translator(lifted).problem(), settings, tolerance)


def _chosen(sources: Sequence[Source], name: str | None) -> tuple[Group, Group]:
    found: dict[str, list[tuple[Word, Group]]] = {"domain": [], "problem": []}
    for kind, own, definition in [x for source in sources for x in _definitions(parse(source))]:
        if kind not in found:
            raise kind.error(unknown_name("kind of definition", kind, found))
        found[kind].append((own, definition))
    for missing, definitions in found.items():
        if not definitions:
            files = " and ".join(source.name for source in sources)
            raise InputError(f"{files}: no {missing} is defined; give a domain and a problem")
    problems = [each for each in found["problem"] if name is None or each[0] == name.lower()]
    names = [own for own, _ in found["problem"]]
    if not problems:
        raise InputError(unknown_name("problem", str(name), names))
    if problems[1:]:
        raise problems[1][0].error(
            f"there are several problems ({', '.join(names[:20])}): choose one with "
            "--instance NAME (in Python, instance_name)"
        )
    own, problem = problems[0]
    wanted = [
        x
        for each in problem
        if isinstance(each, Group) and each.head == ":domain"
        for x in each[1:]
    ]
    # A problem's file may bring its own version of the domain, with other constants.
    ranked = sorted(
        found["domain"], key=lambda x: (x[0] not in wanted, x[0].source is not own.source)
    )
    if wanted and isinstance(word := wanted[0], Word) and word != ranked[0][0]:
        if ranked[1:]:
            raise word.error(unknown_name("domain", word, [each for each, _ in ranked]))
        warn(word.source, word.offset, f"the domain that was given is called '{ranked[0][0]}'")
    return ranked[0][1], problem


def _definitions(group: Group) -> Iterator[tuple[Word, Word, Group]]:
    """Each with its kind and its name, which the grammar has made sure of."""
    for item in group:
        if isinstance(item, Group) and item.head == "define":
            kind, name = item[1]
            assert isinstance(kind, Word) and isinstance(name, Word)
            yield kind, name, item
            yield from _definitions(item)
