"""Values of minus infinity, which JSON cannot write as numbers."""

import math
from typing import Any

MINUS_INFINITY = "minus infinity: the episode may go on for ever, at a cost"
LOWERS_THE_GAIN = "minus infinity: the action lowers the long-run average"
NOT_ALLOWED = math.inf
"""In a Q-function that is to be shown, the leaf where the action is not allowed."""


def with_reasons(fields: dict[str, Any]) -> dict[str, Any]:
    """Minus infinity as null, with `reason` beside a `value` and `KEY_reason` beside the others."""
    written: dict[str, Any] = {}
    for key, field in fields.items():
        if isinstance(field, float) and field == -math.inf:
            written |= {key: None, "reason" if key == "value" else f"{key}_reason": MINUS_INFINITY}
        else:
            written[key] = field
    return written
