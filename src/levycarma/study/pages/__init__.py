"""This package writes the sections of the study's reports."""
