"""Text to model, model to text, and saved solutions."""
