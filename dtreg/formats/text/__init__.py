"""Decoding, positions and error reports, shared by the readers, and safe writing."""
