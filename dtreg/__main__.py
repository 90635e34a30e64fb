"""The entry point of the process, which tunes the garbage collector before any other import."""

import gc
from typing import NoReturn


def run() -> NoReturn:
    # Trees hold no cycles, and the collector's passes over them dominate a large parse. Its passes
    # over newly imported modules find nothing either.
    gc.set_threshold(100_000, 50, 100)
    from dtreg.cli import main

    main.run()


if __name__ == "__main__":
    run()
