"""Regression diagnostics that keep the incomplete cases."""
