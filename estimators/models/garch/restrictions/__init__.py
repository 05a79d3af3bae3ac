"""Holding parameters at given values."""
