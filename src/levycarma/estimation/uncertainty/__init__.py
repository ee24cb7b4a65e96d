"""Draws from the uncertainty of a fitted model's parameters."""
