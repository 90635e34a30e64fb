"""Ground formulas, and their compiler to the model, for any reader that grounds its language."""
