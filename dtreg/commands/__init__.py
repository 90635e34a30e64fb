"""What a command and its API function both call."""
