"""Plain Python functions of a few variables, called for each combination and turned into trees."""
