"""Everything that a study names, read and checked against each other."""
