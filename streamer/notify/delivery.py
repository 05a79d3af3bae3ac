"""Sending one receiver what it is owed, until it has taken it."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from streamer.bus.backoff import Backoff
from streamer.core.timeunits import SECOND
from streamer.notify.ledger import Ledger
from streamer.notify.message import Market, compose
from streamer.notify.receiver import Receiver
from streamer.runtime.notices import Notice, ReceiverHealth
from streamer.runtime.service_state import ServiceState
from streamer.runtime.threads import in_abandonable_thread

logger = logging.getLogger(__name__)

# A message waits for a pause in the events, but not for long.
PAUSE_SECONDS, LONGEST_GATHERING_SECONDS = 1.5, 5.0
# So many messages can go in a row. After that, there is one for each interval.
BURST, INTERVAL_SECONDS = 30, 60.0
SEND_SECONDS = 45.0  # Apprise's own limits are on each read, which a trickle never passes
_POLL_SECONDS = 0.25


def is_gathered(notices: list[Notice]) -> bool:
    """Whether it is time to send these as one message."""
    ages = [abs(time.time_ns() - notice.at_ns) / SECOND for notice in notices]
    return min(ages) >= PAUSE_SECONDS or max(ages) >= LONGEST_GATHERING_SECONDS


class Delivery:
    def __init__(
        self, receiver: Receiver, service: ServiceState, ledgers: Callable[[], list[Ledger]]
    ) -> None:
        self.health = ReceiverHealth(receiver.name)
        self._receiver, self._service, self._ledgers = receiver, service, ledgers
        self._allowance, self._allowed_at = float(BURST), time.monotonic()

    async def run(self) -> NoReturn:
        backoff = Backoff(first=1.0, longest=15.0)
        while True:
            await self._gather()
            if await self._send():
                backoff.reset()
            else:
                await backoff.wait()

    def owed(self) -> list[Notice]:
        """Oldest first. Asking brings the health up to date."""
        notices = [
            each for ledger in self._ledgers() for each in ledger.owed_to(self._receiver.key)
        ]
        notices.sort(key=lambda notice: notice.at_ns)
        self.health.waiting = len(notices)
        self.health.oldest_ns = notices[0].at_ns if notices else None
        return notices

    async def _gather(self) -> None:
        while True:
            now = time.monotonic()
            earned = (now - self._allowed_at) / INTERVAL_SECONDS
            self._allowance, self._allowed_at = min(self._allowance + earned, BURST), now
            if self._allowance >= 1 and (owed := self.owed()) and is_gathered(owed):
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def _send(self) -> bool:
        notices, receiver, health = self.owed(), self._receiver, self.health
        message = compose(
            notices,
            Market.of(self._service.views().values()),
            self._service.page_url,
            time.time_ns(),
            is_limited=self._allowance < 2,
            most_characters=receiver.most_characters,
        )
        try:
            async with asyncio.timeout(SEND_SECONDS):
                problem = await in_abandonable_thread(partial(receiver.send, message))
        except TimeoutError:
            problem = "it did not answer in time"
        except Exception as error:  # a fault in one of Apprise's many services must not end us
            problem = f"Apprise failed with {type(error).__name__}"
        if problem and problem != health.problem:
            logger.warning("cannot notify %s: %s; trying again", receiver.name, problem)
        elif health.problem and not problem:
            logger.info("%s takes messages again", receiver.name)
        health.problem = problem
        if problem:
            health.failures += 1
            return False
        health.sent += 1
        self._allowance -= 1
        for ledger in self._ledgers():
            ledger.mark_taken(receiver.key, notices)
        self.owed()
        return True
