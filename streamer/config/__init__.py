"""Settings from flags, VOLMON_* variables and a TOML file."""
