"""One MQTT connection: its packets, its limits and its failures."""
