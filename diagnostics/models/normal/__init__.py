"""Incomplete data under joint normality, by the pattern EM."""
