"""Running figures that are not models."""
