"""Finding the times: their columns, how they are written, and how they are spaced."""
