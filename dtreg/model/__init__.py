"""Variables, trees, actions and the domain. Immutable; imports nothing else of dtreg."""
