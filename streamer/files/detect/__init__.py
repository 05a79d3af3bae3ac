"""Working out what a table's columns mean, from a sample."""
