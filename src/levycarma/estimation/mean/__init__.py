"""The regression part of a model: its trend, harmonics, regressors and responses to inputs, with their priors."""
