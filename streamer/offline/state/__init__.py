"""Looking into a state folder without changing it."""
