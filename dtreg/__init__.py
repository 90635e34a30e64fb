"""An exact planner for factored MDPs. The names here are the whole public API."""

__version__ = "0.1.0"
