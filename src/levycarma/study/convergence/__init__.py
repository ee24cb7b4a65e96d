"""Numerical tests of the paper's convergence results and of its estimator."""
