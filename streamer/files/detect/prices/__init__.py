"""Finding the prices, and what goes with them."""
