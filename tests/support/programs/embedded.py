"""The embedded broker without the service around it."""

import asyncio

from streamer.bus.embedded import embedded_broker
from streamer.config.settings import Settings


def on_broker(folder, action=lambda broker: broker, free_ports=False, security=None, **nats):
    settings = Settings(nats={"mqtt_port": 0, "port": 0} | nats, security=security or {})

    async def run():
        async with embedded_broker(settings, folder, free_ports) as broker:
            return await asyncio.to_thread(action, broker)

    return asyncio.run(run())
