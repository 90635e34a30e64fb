"""Results as Rich text, JSON, DOT, HTML and other exports."""
