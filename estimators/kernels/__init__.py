"""Compiling and calling numba kernels."""
