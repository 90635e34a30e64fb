"""Find the domain, the instance and its non-fluents among the blocks of one or two files."""

from collections.abc import Sequence
from dataclasses import dataclass

from dtreg.formats.rddl.parsing.syntax import Block
from dtreg.formats.text.located import warn
from dtreg.formats.text.source import Source
from dtreg.model.errors import InputError, unknown_name


@dataclass(frozen=True)
class Blocks:
    domain: Block
    instance: Block
    non_fluents: Block | None

    @property
    def data(self) -> list[Block]:
        """The blocks that list objects and facts. A later one overrides an earlier one."""
        return [self.non_fluents, self.instance] if self.non_fluents else [self.instance]


def choose_blocks(files: Sequence[tuple[Source, list[Block]]]) -> Blocks:
    """Where one of two files holds a whole problem, the other's block takes precedence."""
    domain, instance = _only(files, "domain"), _only(files, "instance")
    names = " and ".join(source.name for source, _ in files)
    if domain is None:
        raise InputError(
            f"{names}: the RDDL domain is missing: give both files, as in domain.rddl instance.rddl"
        )
    if instance is None:
        raise InputError(
            f"{names}: the RDDL instance is missing: give its file after the domain's, "
            "as in domain.rddl instance.rddl"
        )
    blocks = Blocks(domain, instance, _non_fluents(files, instance))
    for block in blocks.data:
        # Published instances misname their domain, and simulators do not mind.
        if (named := block.setting("domain")) and named != domain.name:
            cause = f"this is written for the domain '{named}', but the domain is '{domain.name}'"
            warn(named.source, named.offset, cause)
            break
    return blocks


def _only(files: Sequence[tuple[Source, list[Block]]], keyword: str) -> Block | None:
    def precedence(blocks: list[Block]) -> bool:
        return {"domain", "instance"} <= {block.keyword for block in blocks}

    groups = [blocks for _, blocks in files]
    alone = [b for blocks in groups if not precedence(blocks) for b in blocks]
    found = [b for b in alone if b.keyword == keyword] or [
        b for blocks in groups for b in blocks if b.keyword == keyword
    ]
    if found[1:] and (keyword == "instance" or found[0].name != found[1].name or len(files) < 2):
        raise found[1].name.error(
            f"a second {keyword}, after '{found[0].name}': give one domain and one instance"
        )
    return found[0] if found else None


def _non_fluents(files: Sequence[tuple[Source, list[Block]]], instance: Block) -> Block | None:
    listed = [block for _, blocks in files for block in blocks if block.keyword == "non-fluents"]
    # Those of the instance's own file come last, and so win.
    listed.sort(key=lambda block: block.name.source is instance.name.source)
    by_name = {str(block.name): block for block in listed}
    wanted = instance.setting("non-fluents")
    if wanted is None:
        return listed[0] if len(listed) == 1 else None
    if wanted in by_name:
        return by_name[wanted]
    if not listed and instance.entries(object, "objects", "non-fluents"):
        return None
    raise wanted.error(unknown_name("non-fluents block", wanted, by_name))
