"""One protocol, its implementations, and the choice among them."""
