"""The states that can occur, and the analysis of their graph, each in explicit and symbolic form."""
