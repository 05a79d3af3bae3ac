"""One notification URL, through Apprise. Nothing here shows the URL, which is a secret."""

import logging
import re
from collections.abc import Sequence
from hashlib import blake2b

from pydantic import SecretStr

from streamer.errors import InputError
from streamer.notify.message import MOST_CHARACTERS, Message

_EXAMPLES = "such as ntfy://my-topic, or jsons://HOST/PATH for a webhook"


class Receiver:
    def __init__(self, url: SecretStr, number: int) -> None:
        # Loading it takes a third of a second.
        import apprise

        for name in (apprise.LOGGER_NAME, "urllib3"):  # their warnings quote URLs
            logging.getLogger(name).propagate = False
        text = url.get_secret_value().strip()
        asset = apprise.AppriseAsset(app_id="volmon", app_desc="volmon", async_mode=False)
        is_url = re.fullmatch(r"[a-zA-Z][a-zA-Z0-9]{1,31}://.+", text)
        service = apprise.Apprise.instantiate(text, asset) if is_url else None
        scheme = text.partition("://")[0].lower()
        if service is None:
            raise InputError(f"notify: URL {number} {_fault(scheme)}")
        self.name = f"{scheme}-{number}"
        # What is owed to it is stored under this, which gives away no more than a checksum does.
        self.key = blake2b(text.encode(), digest_size=3).hexdigest() + self.name.partition("-")[0]
        self.most_characters = min(service.body_maxlen or MOST_CHARACTERS, MOST_CHARACTERS)
        self._apprise = apprise.Apprise(asset=asset)
        self._apprise.add(service)

    def send(self, message: Message) -> str | None:
        """Blocks. Return why it was not taken, or None if it was."""
        with self._apprise.notify(message.body, message.title, message.kind, "text") as result:
            return None if result else _cause(" ".join(each.message for each in result.logs()))


def receivers_of(urls: Sequence[SecretStr]) -> list[Receiver]:
    """Raises InputError for a URL that cannot be used."""
    return [Receiver(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]


def _fault(scheme: str) -> str:
    import apprise

    if scheme in ("http", "https"):
        return f"is a plain web address; for a webhook, write json{scheme[4:]}:// for {scheme}://"
    if scheme in apprise.NotificationManager():  # type: ignore[no-untyped-call]
        return f"is not a complete {scheme}:// URL, or needs a package; see Apprise's manual for it"
    return f"names no service that Apprise knows; give one {_EXAMPLES}"


def _cause(log: str) -> str:
    """Only words of our own, since Apprise's may quote a topic or a key."""
    if status := re.search(r"error=(\d{3})\b", log):
        return f"it answered with HTTP status {status[1]}"
    if "connection error" in log.lower():
        return "it cannot be reached, or did not answer in time"
    return "it did not take the message"
