"""Domains from the tables of other libraries, none of which is imported."""
