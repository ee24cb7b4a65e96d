"""Figures that belong to this paper alone."""
