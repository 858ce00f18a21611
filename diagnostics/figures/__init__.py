"""Results to plotly figures: pure functions, one theme."""
