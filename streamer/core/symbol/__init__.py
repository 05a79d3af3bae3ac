"""One symbol's models, and what they show."""
