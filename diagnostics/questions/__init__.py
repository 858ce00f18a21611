"""A folder for each question that the page answers, and what they share."""
