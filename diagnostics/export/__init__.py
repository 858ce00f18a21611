"""Figures and analyses as files."""
