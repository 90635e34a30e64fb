"""Streams of states."""
