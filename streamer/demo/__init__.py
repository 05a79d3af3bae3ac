"""A simulated market with known volatility, shown against the estimates."""
