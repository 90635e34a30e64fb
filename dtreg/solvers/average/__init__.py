"""The long-run average reward. docs/guarantees.md says why its bounds hold."""
