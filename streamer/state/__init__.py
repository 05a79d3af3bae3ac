"""The durable log and the snapshots."""
