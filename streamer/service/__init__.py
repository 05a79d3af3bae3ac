"""The running monitor: a bus, the core and the exporters on one event loop."""
