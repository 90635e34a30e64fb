"""Value iteration, policy evaluation and their bounds, written against the engine protocol."""
