"""The inputs and results of Bayesian morphometry."""
