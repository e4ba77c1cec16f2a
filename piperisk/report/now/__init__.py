"""The view "What to do": the first screen, and what stands just behind it."""
