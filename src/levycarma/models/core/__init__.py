"""This package describes a process and what is observed of it, and filters, smooths and simulates that process."""
