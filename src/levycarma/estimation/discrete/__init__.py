"""Models in discrete time, and the paper's map from a VAR to an MCAR model."""
