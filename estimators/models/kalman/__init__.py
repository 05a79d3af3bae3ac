"""Stochastic volatility on the log range, by the Kalman filter."""
