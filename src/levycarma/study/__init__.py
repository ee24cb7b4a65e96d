"""This package holds what only the paper's case study needs."""
