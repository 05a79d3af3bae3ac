"""The process that stands between the monitor and nats-server, and outlives a kill -9.

It runs the server until its own standard input closes, which the death of the monitor does too.
It also relays both public ports, because the server neither slows a publisher that outruns the
stream nor waits for the stream before it acknowledges an MQTT message.

It imports little, so that it starts quickly.
"""
