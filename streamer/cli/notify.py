"""volmon notify"""

from typing import Annotated

import typer

from streamer.cli.shared import options
from streamer.errors import InputError, ServiceError

app = typer.Typer(help="Work with notifications.", no_args_is_help=True, rich_markup_mode=None)

_SAMPLE = (
    "This is a test, and nothing has happened. A real message reads like this:\n\n"
    "EXAMPLE fell 12.2% today, to 87.80: 11 times its normal daily move. "
    "Tomorrow's forecast is 4.1% (65% a year); a loss over 10.4% has a 1% chance."
)


@app.command()
def test(
    urls: Annotated[
        list[str] | None,
        typer.Argument(metavar="[URL]...", help="Such as ntfy://my-topic. By default, those set."),
    ] = None,
    config: options.Config = None,
) -> None:
    """Send a sample message to each URL, and say whether it was taken."""
    from streamer.config.loading import load_settings
    from streamer.notify.message import Message
    from streamer.notify.receiver import receivers_of

    settings = load_settings(config, notify={"urls": urls or None}).notify
    receivers = receivers_of(settings.urls)
    if not receivers:
        raise InputError("give a URL, such as ntfy://my-topic, or set urls under [notify]")
    link = f"\n\n{settings.public_url}/" if settings.public_url else ""
    failed = 0
    for receiver in receivers:
        body = (_SAMPLE + link)[: receiver.most_characters]
        problem = receiver.send(Message("A test from volmon", body, "info"))
        print(f"{receiver.name}: {f'not sent: {problem}' if problem else 'sent'}")
        failed += problem is not None
    if failed:
        raise ServiceError(f"{failed} of {len(receivers)} receivers did not take the message")
