"""Compiled likelihoods and their gradients."""
