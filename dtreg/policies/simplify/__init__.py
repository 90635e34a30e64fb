"""Policies as trees of few rules: with the same actions, or with others that lose little."""
