"""Reading market data from files and data frames."""

from streamer.files.merge_files import read_merged
from streamer.files.reader import Reading, read, read_frame, read_values
from streamer.files.selection import Selection

__all__ = ["Reading", "Selection", "read", "read_frame", "read_merged", "read_values"]
