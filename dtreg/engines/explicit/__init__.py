"""The explicit engine: backups over enumerated states, each with its stored successors."""
