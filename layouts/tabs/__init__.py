"""The components of each tab."""
