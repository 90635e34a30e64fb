"""What RDDL's built-in operations take and give. An empty result is int where all operands are."""

OPERATORS = {
    **dict.fromkeys(("<=>", "=>", "|", "^", "~"), ("bool", "bool")),
    **dict.fromkeys(("<", "<=", ">", ">="), ("real", "bool")),
    **dict.fromkeys(("+", "-", "*"), ("real", "")),
    "/": ("real", "real"),
}

FUNCTIONS = {
    "abs": (1, "real", ""),
    **dict.fromkeys(("sgn", "round", "floor", "ceil"), (1, "real", "int")),
    **dict.fromkeys(("min", "max", "pow", "fmod"), (2, "real", "")),
    **dict.fromkeys(("div", "mod"), (2, "int", "int")),
    **dict.fromkeys(("log", "hypot"), (2, "real", "real")),
    **dict.fromkeys(("exp", "ln", "sqrt", "gamma", "lngamma"), (1, "real", "real")),
    **dict.fromkeys(("cos", "sin", "tan", "acos", "asin", "atan"), (1, "real", "real")),
    **dict.fromkeys(("cosh", "sinh", "tanh"), (1, "real", "real")),
}

DRAWS = {"Bernoulli": (1, "real", "bool"), "Binomial": (2, "real", "int")}

AGGREGATIONS = {
    **dict.fromkeys(("forall", "exists"), ("bool", "bool")),
    **dict.fromkeys(("sum", "prod", "min", "max", "minimum", "maximum"), ("real", "")),
    "avg": ("real", "real"),
    **dict.fromkeys(("argmax", "argmin", "Discrete", "UnnormDiscrete"), ("real", "object")),
}
