"""A table with every choice made about it, and the results computed under those choices."""
