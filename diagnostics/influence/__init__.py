"""Measures of influence, written once for every kind of model."""
