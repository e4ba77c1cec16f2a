"""The engineering, as pure array functions. Units: mm, MPa, km, years."""
