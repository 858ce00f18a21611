"""Estimation on arrays: least squares for complete data, pattern EM for incomplete data."""
