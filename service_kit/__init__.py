"""What every service needs in order to run: HTTP, keys, logs, SQLite, and the entry point of a container."""
