"""This package holds the VARMA and MCARMA models, the map between them, their simulation and their filters."""
