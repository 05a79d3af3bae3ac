"""The volmon command. Each command imports its work lazily, to keep --help quick."""
