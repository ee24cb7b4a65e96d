"""Downloading reanalyses, one validated file a request."""
