"""All that exists only for earlier releases: their paths and names, and wrappers for functions whose code is gone.

Old programs reach it through the tables in `aliases.toml`. Nothing else in the library depends on it.
"""
