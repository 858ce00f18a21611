"""Searches over sets of cases."""
