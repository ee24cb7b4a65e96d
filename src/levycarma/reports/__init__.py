"""This package sets out results as text, tables and HTML pages."""
