"""Ensembles, their scores, and hindcasts."""
