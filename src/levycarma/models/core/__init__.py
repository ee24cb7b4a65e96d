"""A process and what is observed of it, and the three operations on them: filter, smooth and propagate."""
