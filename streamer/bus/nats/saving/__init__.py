"""A partition's snapshots in JetStream."""
