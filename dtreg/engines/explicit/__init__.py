"""Backups over a list of states, each with its stored successors."""
