"""From a series to a fitted model, one stage a module."""
