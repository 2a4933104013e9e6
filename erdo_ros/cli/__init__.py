"""The `erdo` command: one module a subcommand."""
