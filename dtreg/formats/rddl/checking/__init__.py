"""What can be judged before grounding: finiteness, names, arities and types."""
