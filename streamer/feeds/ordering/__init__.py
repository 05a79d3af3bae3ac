"""Live trades and the venue's past, put in one order."""
