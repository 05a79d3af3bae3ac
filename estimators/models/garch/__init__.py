"""The ARCH family. Each model is in ``families``; the rest fits and runs any of them."""
