"""Exact analyses that make a domain smaller without changing its values."""
