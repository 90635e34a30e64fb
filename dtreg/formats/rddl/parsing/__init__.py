"""RDDL text to blocks of syntax."""
