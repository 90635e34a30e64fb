"""A domain without in-slice arcs: each step becomes several stages, parents before children."""
