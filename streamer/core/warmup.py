"""Where copies of the 0.1.0 Dockerfile look for what is now ``volmon compile``."""

from streamer.runtime.compile_ahead import compile_kernels

__all__ = ["compile_kernels"]
