"""The distributions of the standardised errors z."""
