"""A solution as a web page."""
