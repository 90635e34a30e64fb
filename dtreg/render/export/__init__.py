"""Policies, values and networks in other programs' formats."""
