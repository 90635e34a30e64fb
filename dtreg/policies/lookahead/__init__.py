"""What each action is worth in a state, and which actions are best there."""
