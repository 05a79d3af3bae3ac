"""MQTT and NATS: consuming, publishing and the embedded broker."""
