"""Functions of earlier releases whose own code is gone, as thin wrappers over what replaced them.

They are reached by their old paths, through the tables in `base/moved.py`. Nothing else in the library imports them.
"""
