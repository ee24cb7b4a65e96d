"""Sections of the study's reports."""
