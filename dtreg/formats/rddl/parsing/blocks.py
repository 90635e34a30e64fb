"""Find the domain, the instance and its non-fluents among the blocks of one or two files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dtreg.formats.rddl.parsing.syntax import Block
from dtreg.formats.text.located import Word, warn
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import InputError, unknown_name

Files: TypeAlias = Sequence[tuple[Source, list[Block]]]


@dataclass(frozen=True)
class Blocks:
    domain: Block
    instance: Block
    non_fluents: Block | None

    @property
    def data(self) -> list[Block]:
        """The blocks that list objects and facts. A later one overrides an earlier one."""
        return [self.non_fluents, self.instance] if self.non_fluents else [self.instance]


def choose_blocks(files: Files, instance_name: str | None = None) -> Blocks:
    """Where one of two files holds a whole problem, the other's block takes precedence."""
    domains, instances = _candidates(files, "domain"), _candidates(files, "instance", instance_name)
    names = " and ".join(source.name for source, _ in files)
    if not domains:
        raise InputError(
            f"{names}: the RDDL domain is missing: give both files, as in domain.rddl instance.rddl"
        )
    if not _all(files, "instance"):
        raise InputError(
            f"{names}: the RDDL instance is missing: give its file after the domain's, "
            "as in domain.rddl instance.rddl"
        )
    if not instances:
        raise InputError(
            f"{names}: no instance is called '{instance_name}'; "
            f"the instances are {_names(_all(files, 'instance'))}"
        )
    instance = _only_instance(instances)
    domain = _domain_of(instance, domains)
    blocks = Blocks(domain, instance, _non_fluents(files, instance, domain))
    for block in blocks.data:
        # Published instances misname their domain, and simulators do not mind.
        if (named := block.setting("domain")) and named != domain.name:
            cause = f"this is written for the domain '{named}', but the domain is '{domain.name}'"
            warn(named.source, named.offset, cause)
            break
    return blocks


def _all(files: Files, keyword: str) -> list[Block]:
    return [block for _, blocks in files for block in blocks if block.keyword == keyword]


def _candidates(files: Files, keyword: str, name: str | None = None) -> list[Block]:
    partial = [f for f in files if not {"domain", "instance"} <= {block.keyword for block in f[1]}]
    preferred, every = (
        [block for block in _all(group, keyword) if name in (None, block.name)]
        for group in (partial, files)
    )
    return preferred or every


def _names(blocks: list[Block]) -> str:
    return ", ".join(dict.fromkeys(block.name for block in blocks))


def _only_instance(instances: list[Block]) -> Block:
    first, *others = instances
    if any(other.name != first.name for other in others):
        raise others[0].name.error(
            "there are several instances: choose one with --instance NAME (in Python, "
            f"instance_name). They are {_names(instances)}"
        )
    if others:
        raise others[0].name.error(f"a second instance is called '{first.name}': rename one")
    return first


def _domain_of(instance: Block, domains: list[Block]) -> Block:
    """A single domain is taken whatever the instance calls it. Each file may hold a copy."""
    if len({domain.name for domain in domains}) > 1:
        wanted = instance.setting("domain")
        named = [domain for domain in domains if domain.name == wanted]
        if not named:
            raise (wanted or instance.name).error(
                f"the instance must name one of the domains, as in domain = {domains[0].name}; "
                f"they are {_names(domains)}"
            )
        domains = named
    for other in domains[1:]:
        if other.name.source is domains[0].name.source:
            raise other.name.error(f"a second domain is called '{other.name}': rename one")
    return domains[0]


def _non_fluents(files: Files, instance: Block, domain: Block) -> Block | None:
    other_domains = {block.name for block in _all(files, "domain")} - {domain.name}

    def is_foreign(block: Block) -> bool:
        return not other_domains.isdisjoint(block.entries(Word, "domain ="))

    listed, source = _all(files, "non-fluents"), instance.name.source
    wanted = instance.setting("non-fluents")
    if wanted is None:
        # A single block is meant for an instance that names none, unless its neighbour names it.
        neighbours = [block for block in _all(files, "instance") if block.name.source is source]
        taken = {name for block in neighbours for name in block.entries(Word, "non-fluents =")}
        single = listed[0] if len(listed) == 1 else None
        return None if single is None or single.name in taken or is_foreign(single) else single
    # Among blocks of one name, the last wins: one for this domain, in the instance's own file.
    listed.sort(key=lambda block: (not is_foreign(block), block.name.source is source))
    by_name = {str(block.name): block for block in listed}
    if wanted in by_name:
        return by_name[wanted]
    if not listed and instance.entries(object, "objects", "non-fluents"):
        return None
    raise wanted.error(unknown_name("non-fluents block", wanted, by_name))
