"""Regression over numpy arrays, with a number for each state."""
