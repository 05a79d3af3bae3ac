"""Telling people: what is news, its words, and its delivery at least once."""
