"""A table and a formula to a design."""
