"""Value iteration on ordered multi-valued decision diagrams, as in SPUDD (Hoey et al., 1999)."""
