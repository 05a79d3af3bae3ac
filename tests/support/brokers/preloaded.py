"""Imported once by the server that monitors are forked from: all of a start that can be shared."""

import streamer.cli.main
import streamer.service.process  # noqa: F401
from streamer.config.settings import Settings
from streamer.runtime.compile_ahead import compile_kernels
from tests.support.brokers.forked import MODELS

compile_kernels(Settings(models=MODELS))
