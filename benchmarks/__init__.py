"""Speed, memory and forecast quality, each measured against a peer in the same run."""
