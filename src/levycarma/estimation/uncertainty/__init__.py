"""Draws from the posterior of a fitted model's parameters, which forecasts and intervals average over."""
