"""What every command's process shares: logs, the terminal, compiling ahead."""
