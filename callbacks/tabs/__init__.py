"""A module for each tab, with its PANELS, GRIDS and actions."""
