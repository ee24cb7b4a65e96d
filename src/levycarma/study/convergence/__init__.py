"""This package tests the paper's convergence results and its estimator numerically."""
