"""VARMA and MCARMA models, the map between them, simulation and filtering."""
