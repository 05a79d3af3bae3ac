"""CSV and its relatives: from bytes to lines, and from lines to cells."""
