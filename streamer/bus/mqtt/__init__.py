"""MQTT on any broker: read, log, acknowledge, apply."""
