"""Cells to numbers and times."""
