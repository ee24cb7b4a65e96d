"""What a fit estimates, and its file."""
