"""Stochastic shortest path: discount 1 and no horizon. docs/guarantees.md proves the bounds."""
