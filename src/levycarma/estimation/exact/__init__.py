"""MCARMA models by exact Gaussian likelihood."""
