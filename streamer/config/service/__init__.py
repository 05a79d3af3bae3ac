"""The sections that concern only a running monitor and its bus."""
