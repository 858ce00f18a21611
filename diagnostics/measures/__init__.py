"""Measures of influence. Each takes a model, and asks it for the capabilities that it needs."""
