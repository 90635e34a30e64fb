"""Regression over arrays, with a number for each state."""
