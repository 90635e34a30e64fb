"""A domain and an instance to expressions over ground fluents, with no non-fluent left."""
