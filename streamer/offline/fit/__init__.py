"""One model fitted to one file."""
