"""Ways to store and back up a function of the state: one protocol, and the choice among them."""

ENGINES = ("auto", "tree", "diagram", "dense")
"""The names that users choose from. "dense" covers both engines that keep a number a state."""
