"""The discount, horizon and tolerance of a file, under the caller's overrides."""

import math
from typing import NamedTuple

from lark import Token

from dtreg.formats.spudd.parsing.syntax import start_of
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.domain import DEFAULT_TOLERANCE


class Settings(NamedTuple):
    discount: float
    horizon: int | None
    tolerance: float


def read_settings(
    source: Source,
    written: dict[str, Token],
    discount: float | None,
    horizon: int | None,
    tolerance: float | None,
    can_end: bool,
) -> Settings:
    """`written` has the file's number for each keyword. `Domain` judges the overrides."""

    def refuse(keyword: str, cause: str) -> SourceError:
        return SourceError(source, start_of(written[keyword]), cause)

    if horizon is None and "HORIZON" in written:
        steps = float(written["HORIZON"])
        if not (steps >= 0 and steps.is_integer()):
            cause = f"the horizon must be a whole number, 0 or more, not {written['HORIZON']}"
            raise refuse("HORIZON", cause)
        horizon = int(steps)
    if tolerance is None and "TOLERANCE" in written:
        tolerance = float(written["TOLERANCE"])
        if not 0 < tolerance < math.inf:
            cause = f"the tolerance must be a positive number, not {written['TOLERANCE']}"
            raise refuse("TOLERANCE", cause)
    if discount is None and "DISCOUNT" in written:
        discount = float(written["DISCOUNT"])
        if not 0 <= discount <= 1:
            cause = f"the discount must be between 0 and 1, not {written['DISCOUNT']}"
            raise refuse("DISCOUNT", cause)
        if discount == 1 and horizon is None and not can_end:
            cause = (
                "discount 1 needs a horizon or a terminal: add a line such as 'horizon 40', "
                "use --horizon, or say where the episode ends with 'terminal TREE'"
            )
            raise refuse("DISCOUNT", cause)
    if discount is None and horizon is None:
        cause = "the domain has neither a discount nor a horizon: add a line such as 'discount 0.9'"
        cause += ", or 'discount 1' for a goal problem" * can_end
        raise SourceError(source, len(source.text.rstrip()), cause)
    return Settings(
        1.0 if discount is None else discount,
        horizon,
        DEFAULT_TOLERANCE if tolerance is None else tolerance,
    )
