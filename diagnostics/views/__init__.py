"""From a study's options to its results and figures: a module per tab, for the page and every export."""
