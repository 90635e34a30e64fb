"""A solver for each objective, with its error bound, written against the engine protocol."""

METHODS = ("vi", "mpi")
"""Value iteration, and modified policy iteration."""
