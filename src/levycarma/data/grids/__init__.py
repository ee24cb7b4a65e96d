"""Gridded files, reduced to means over a circle of latitude."""
