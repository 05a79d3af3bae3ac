"""Markets and models whose truth is known."""
