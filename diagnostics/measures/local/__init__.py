"""Local influence (Cook 1986; Liu 2002): how fast the fit moves when the data is perturbed."""
