"""One-step lookahead: what each action is worth in a state, and which are best there."""
