"""The command's own processes: signals, a spawned controller, and health probes."""
