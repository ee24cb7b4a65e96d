"""How a fit is made. `fitting.py` has the sequence of steps, and is the place to start reading."""
