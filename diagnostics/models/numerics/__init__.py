"""Linear algebra and inference that several engines share."""
