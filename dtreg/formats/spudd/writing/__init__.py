"""The parts of the writer."""
