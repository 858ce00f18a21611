"""Any complete-data model, fitted to imputations from a normal model and pooled."""
