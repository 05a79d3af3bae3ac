"""Exchanges' trade websockets, bridged onto the bus."""
