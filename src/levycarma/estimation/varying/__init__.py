"""The continuous-time model with a drift that follows the season and a volatility that clusters."""
