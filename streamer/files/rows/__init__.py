"""A table's rows to each symbol's records, in order of time."""
