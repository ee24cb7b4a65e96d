"""This package draws the figures of fits, forecasts and backtests."""
