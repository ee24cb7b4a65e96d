"""Lévy processes: the NIG law, its Lévy measure and the drivers of a model."""
