"""The instances of the planning competitions: a sweep that solves them, and checks on it."""
