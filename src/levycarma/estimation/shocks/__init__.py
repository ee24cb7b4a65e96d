"""The law of the residuals, their diagnostics, and the drivers behind them."""
