"""Components that several panels use."""
