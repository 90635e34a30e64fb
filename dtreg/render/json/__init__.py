"""Results as JSON data."""
