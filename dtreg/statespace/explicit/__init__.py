"""States one by one, each with its stored successors."""
