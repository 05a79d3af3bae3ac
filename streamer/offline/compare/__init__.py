"""Out-of-sample comparison of models on files."""
