"""The graph analysis of a shortest-path problem. Only whether a chance is 0 matters, so it is exact."""
