"""Ordered decision diagrams: the node store, and arithmetic on sets and functions of states."""
