"""The exact Gaussian likelihood of an MCARMA model, and its gradient."""
