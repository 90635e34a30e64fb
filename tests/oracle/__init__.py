"""Random networks and their answers by enumeration. Nothing here imports dtreg."""
