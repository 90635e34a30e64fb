"""Questions about a policy: what it is worth, what else it could do, and how few rules it needs."""
