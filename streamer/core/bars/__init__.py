"""Ticks or short bars to bars of the wanted length."""
