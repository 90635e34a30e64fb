"""Goal problems solved from their start alone, where it can reach too many states to list."""
