"""Bars as their source sends them, to a series in which only the newest bar can change."""
