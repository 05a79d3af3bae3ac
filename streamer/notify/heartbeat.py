"""Fetching a URL while the monitor is ready, so that another service can notice its death."""

import asyncio
import logging
from typing import NoReturn
from urllib.parse import urlsplit

import aiohttp

from streamer.config.hosts import is_loopback
from streamer.runtime.service_state import ServiceState

logger = logging.getLogger(__name__)

INTERVAL_SECONDS = 60.0
_TIMEOUT = aiohttp.ClientTimeout(total=20)
_POLL_SECONDS = 0.5


async def keep_beating(url: str, service: ServiceState) -> NoReturn:
    """The URL is a secret, so no error's own text is logged."""
    loop, last_problem = asyncio.get_running_loop(), None
    uses_proxy = not is_loopback(urlsplit(url).hostname)
    async with aiohttp.ClientSession(timeout=_TIMEOUT, trust_env=uses_proxy) as session:
        while True:
            if service.not_ready_reason():
                await asyncio.sleep(_POLL_SECONDS)
                continue
            due = loop.time() + INTERVAL_SECONDS
            try:
                async with session.get(url) as response:
                    problem = None if response.ok else f"HTTP status {response.status}"
            except (aiohttp.ClientError, TimeoutError, ValueError) as error:
                problem = type(error).__name__
            service.heartbeat_failures += problem is not None
            if problem and problem != last_problem:
                logger.warning("cannot fetch notify.heartbeat_url: %s", problem)
            last_problem = problem
            await asyncio.sleep(due - loop.time())
