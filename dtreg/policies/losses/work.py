"""The work of an engine, counted so that every run of a search takes the same decisions."""

from dtreg.solvers.options import Progress

# In about microseconds.
_FOR_A_SWEEP = 60
_FOR_A_NUMBER, _FOR_A_NODE = 0.05, 2.0


class Work:
    def __init__(self) -> None:
        self.steps = 0.0
        self.transitions = 0.0
        """What a policy's backup spends on the transitions, however small the function is."""
        self._last_sweep = 0.0

    def report(self, progress: Progress) -> None:
        each = _FOR_A_NUMBER if progress.engine == "dense" else _FOR_A_NODE
        self._last_sweep = _FOR_A_SWEEP + each * progress.size
        self.backups(1)

    def backups(self, count: int) -> None:
        self.steps += count * max(self._last_sweep, self.transitions)

    def sweeps(self, count: int) -> None:
        """So many more passes over a function, each like the last that was reported."""
        self.steps += count * self._last_sweep

    def converted(self, nodes: int) -> None:
        """A diagram of so many nodes was taken from an engine, or given to one."""
        self.sweeps(10)
        self.steps += _FOR_A_NODE * nodes
