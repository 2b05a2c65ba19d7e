"""Likelihoods other than the normal one, as an outer loop around the solvers.

`descent` has the loop for "binomial", "poisson" and "counts", and `robust` that for "robust".
"""
