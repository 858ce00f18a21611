"""The components of the model rail."""
