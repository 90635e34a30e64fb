"""RDDL, read in steps: parsing, checking, grounding, and compiling to the model."""
