"""Components only, a file per panel. Nothing here computes."""
