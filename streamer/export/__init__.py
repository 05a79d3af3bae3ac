"""What leaves the monitor: metrics, the JSON API, the page and bus payloads."""
