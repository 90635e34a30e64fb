"""The domain format's text as declarations and bracketed groups."""
