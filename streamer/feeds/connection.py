"""The reconnect loop that every venue shares."""

import asyncio
import json
import logging
import ssl
import time
from collections.abc import Callable
from http import HTTPStatus

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException

from streamer.bus.backoff import Backoff
from streamer.errors import InputError, ServiceError
from streamer.feeds.feed import Feed
from streamer.feeds.reading import read_frame
from streamer.feeds.venue import Interrupted, Refused, Reply, Trade

logger = logging.getLogger(__name__)

# Pauses start again from the shortest only after a steady connection. However a venue fails, that
# makes under 70 attempts in ten minutes; the strictest limit, Kraken's, is 150.
FIRST_PAUSE, LONGEST_PAUSE, STEADY_SECONDS = 0.5, 60.0, 60.0
_LONGEST_BAN_SECONDS = 3 * 86400
_FRAME_BYTES = 8 << 20
_TOO_OFTEN = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.IM_A_TEAPOT)  # the second is Binance's ban


class Connection:
    def __init__(self, feed: Feed, deliver: Callable[[Trade], None]) -> None:
        self._feed = feed
        self._deliver = deliver
        self._has_connected = False

    async def keep_open(self) -> None:
        """Deliver trades until cancelled. Raises only for what retrying cannot mend."""
        feed, backoff = self._feed, Backoff(FIRST_PAUSE, LONGEST_PAUSE)
        while True:
            started, ordered_pause = time.monotonic(), 0.0
            try:
                await self._listen()
            except (Refused, InvalidURI) as error:
                raise InputError(feed.describe(str(error))) from None
            except InvalidStatus as error:
                reason, ordered_pause = self._turned_away(error)
            except (Interrupted, WebSocketException, OSError, EOFError) as error:
                reason = str(error) or type(error).__name__
                if isinstance(error, ssl.SSLCertVerificationError) and not self._has_connected:
                    raise ServiceError(feed.describe(f"{feed.host}: {reason}")) from None
            logger.warning("%s; reconnecting", feed.describe(reason))
            if time.monotonic() - started >= STEADY_SECONDS:
                backoff.reset()
            await asyncio.sleep(ordered_pause)
            await backoff.wait()

    def _turned_away(self, error: InvalidStatus) -> tuple[str, float]:
        """The reason, and for how long the venue wants to be left alone."""
        feed, status = self._feed, error.response.status_code
        reason = f"{feed.host} answered HTTP {status}"
        if status in _TOO_OFTEN:
            asked = "".join(error.response.headers.get_all("Retry-After")[:1])
            seconds = (
                min(float(asked), _LONGEST_BAN_SECONDS) if asked.isdecimal() else LONGEST_PAUSE
            )
            return f"{reason}, so waiting {seconds:g} s", seconds
        if status == HTTPStatus.UNAUTHORIZED:
            check = " and ".join(feed.venue.KEYS) or "the url"
            raise InputError(feed.describe(f"{reason}; check {check}")) from None
        if status == HTTPStatus.UNAVAILABLE_FOR_LEGAL_REASONS:
            advice = "it does not serve this country; set the url of an endpoint that does"
            raise ServiceError(feed.describe(f"{reason}: {advice}")) from None
        # From an address that has worked, these come from a firewall or a server in trouble.
        if 400 <= status < 500 and status != HTTPStatus.REQUEST_TIMEOUT and not self._has_connected:
            raise ServiceError(feed.describe(reason)) from None
        return reason, 0.0

    async def _listen(self) -> None:
        feed = self._feed
        async with connect(
            feed.url, open_timeout=20, ping_timeout=60, close_timeout=1, max_size=_FRAME_BYTES
        ) as socket:
            self._has_connected = True
            logger.info("%s: connected to %s", feed.name, feed.host)
            for index, message in enumerate(feed.venue.begin()):
                await asyncio.sleep(feed.venue.SEND_GAP if index else 0)
                await socket.send(json.dumps(message))
            while True:
                for result in read_frame(feed, await self._next_frame(socket)):
                    if isinstance(result, Reply):
                        await socket.send(json.dumps(result.message))
                    else:
                        self._deliver(result)

    async def _next_frame(self, socket: ClientConnection) -> bytes:
        silence = self._feed.settings.silence or self._feed.venue.silence
        try:
            async with asyncio.timeout(silence):
                return await socket.recv(decode=False)
        except TimeoutError:
            raise Interrupted(f"nothing has come for {silence:g} s") from None
