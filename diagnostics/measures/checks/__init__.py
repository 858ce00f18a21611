"""Checks of a model's assumptions, which hold with missing values. `registry` lists them."""
