"""Losses and tests for judging forecasts afterwards."""
