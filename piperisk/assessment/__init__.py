"""The stages of an assessment. `stages` has the one list of them, and `calculation` works them out."""
