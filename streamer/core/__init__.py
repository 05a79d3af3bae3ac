"""The deterministic core: entries in, estimates out. No sockets, clock or threads."""
