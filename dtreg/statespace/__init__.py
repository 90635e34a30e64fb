"""The states that can occur, and the analysis of their graph, in explicit and symbolic form."""
