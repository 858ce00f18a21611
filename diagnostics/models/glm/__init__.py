"""Generalised linear models on complete data."""
