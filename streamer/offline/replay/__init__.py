"""Files through the core, or onto a bus."""
