"""The `streamseg` command: one module for each subcommand."""
