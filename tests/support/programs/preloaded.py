"""Imported once by the server that commands are forked from: all of a start that can be shared."""

import streamer.cli.main
import streamer.service.process  # noqa: F401
from streamer.runtime.compile_ahead import compile_kernels

compile_kernels()
