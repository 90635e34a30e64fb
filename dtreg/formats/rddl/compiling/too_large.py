"""The refusal of an expression whose tree passes the limit."""

from dtreg.formats.rddl.grounding.grounder import Located
from dtreg.formats.rddl.limits import MAX_COMPILING_STEPS
from dtreg.formats.text.located import SourceError


def too_large(culprit: Located) -> SourceError:
    return culprit.place.error(
        f"the trees are too large: compiling passes the limit of {MAX_COMPILING_STEPS:,} steps "
        f"in {culprit.subject}"
    )
