"""What a model is: its spec, its input, its state and its methods."""
