"""`Fit` and the results of its methods, labelled by case and by term."""
