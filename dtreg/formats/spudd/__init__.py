"""The domain format, and policies and values typed as trees."""
