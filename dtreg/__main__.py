"""The entry point of the process, which tunes the interpreter before any other import."""

import gc
from typing import NoReturn

# CPython keeps frames in 16 kB chunks, and maps and unmaps one each time that a call crosses a
# chunk's end. Nested imports can do that thousands of times. A frame of this many slots gets a
# chunk of twice its size, whose untouched rest then holds all the frames of an ordinary run.
_SLOTS_OF_THE_FIRST_FRAME = 1 << 15


def run() -> NoReturn:
    # Trees hold no cycles, and the collector's passes over them dominate a large parse. Its passes
    # over newly imported modules find nothing either.
    gc.set_threshold(100_000, 50, 100)
    from dtreg.cli import main

    main.run()


run.__code__ = run.__code__.replace(co_stacksize=_SLOTS_OF_THE_FIRST_FRAME)

if __name__ == "__main__":
    run()
