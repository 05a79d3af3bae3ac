"""Real programs that the tests start on loopback: brokers, Prometheus and volmon itself."""
