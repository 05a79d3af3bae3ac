"""The volmon service."""
