"""Our results beside published ones. `make validate` writes docs/validation.md; the tests set tolerances."""
