"""A goal problem rewritten so that its values are finite and its equations have one solution."""
