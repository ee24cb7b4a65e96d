"""What is read off a fitted model: its parameters' table, spectra and residuals."""
