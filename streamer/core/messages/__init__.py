"""Bus payloads to records, and back."""
