"""The dense engine: variable elimination on arrays that hold a number for every state."""
