"""One thin Click command a file."""
