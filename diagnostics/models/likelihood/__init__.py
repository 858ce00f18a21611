"""Maximum likelihood for any GLM with missing predictors.

The likelihood is a chain of regressions (Lipsitz & Ibrahim 1996): one for each incomplete predictor, then the
user's model, then one for each auxiliary variable. An incomplete case is replaced by a fixed set of completed
rows, its nodes, of which only the weights depend on the parameters (Ibrahim 1990).
"""
