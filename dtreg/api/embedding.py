"""How a public function runs embedded in another program, which it must leave as it was."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import enforce
from dtreg.runtime.process_settings import one_blas_thread
from dtreg.runtime.threads import on_large_stack

T = TypeVar("T")


def embedded(
    work: Callable[[], T], time_limit: float | None = None, memory_limit: int | None = None
) -> T:
    with (
        one_blas_thread(),
        np.errstate(all="warn", under="ignore"),  # numpy's defaults, whatever the host has set
        enforce(time_limit, memory_limit, is_embedded=True),
    ):
        try:
            return on_large_stack(work)
        except InputError as error:
            # What a parser raised first is no concern of the caller's, and cannot be pickled.
            if error.__suppress_context__:
                error.__context__ = None
            raise
