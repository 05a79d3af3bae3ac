"""Fits to a whole sample."""
