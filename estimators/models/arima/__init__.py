"""Level models: ARIMA for the return, with a volatility as a regressor."""
