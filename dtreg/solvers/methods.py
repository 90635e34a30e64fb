"""The solution methods by name."""

METHODS = {"vi": 0, "mpi": 5}
"""The sweeps of equation 2 that follow each backup: none in value iteration."""
