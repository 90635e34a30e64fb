"""Ground formulas, and their compiler to the model. Any reader that grounds its language can use it."""
