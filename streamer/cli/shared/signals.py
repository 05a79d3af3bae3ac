"""Ctrl-C and SIGTERM during the imports of a long-running command."""

import os
import signal


def exit_quietly_on_signals() -> None:
    """Until the service takes the signals over, nothing is open that would need closing."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
