"""A replay's shocks and alert episodes, and what followed each."""
