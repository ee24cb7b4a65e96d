"""Discrete and continuous models of the same anomalies, side by side."""
