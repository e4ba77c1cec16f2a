"""One review against the one before it."""
