"""Estimation: the specification, the model interface, and a folder for each engine."""
