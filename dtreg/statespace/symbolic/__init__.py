"""Sets of states as decision diagrams."""
