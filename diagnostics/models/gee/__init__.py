"""Generalised estimating equations on complete data."""
