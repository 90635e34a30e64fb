"""Regression over ordered multi-valued decision diagrams."""
