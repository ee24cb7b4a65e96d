"""The volatility: its season, its size and its clustering."""
