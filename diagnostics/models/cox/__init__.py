"""Cox's proportional hazards model, with Efron's ties, on complete and incomplete predictors."""
