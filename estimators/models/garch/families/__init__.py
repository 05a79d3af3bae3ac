"""A module for each kind of recursion: its ``Structure``, and the model class that names it."""
