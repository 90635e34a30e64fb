"""The graph analysis of a shortest-path problem: which chances are 0, and which are not."""
