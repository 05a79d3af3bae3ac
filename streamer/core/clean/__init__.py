"""Bars to the observations that models take."""
