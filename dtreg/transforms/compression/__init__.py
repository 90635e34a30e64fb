"""Exact model reduction: a smaller task with the same values."""
