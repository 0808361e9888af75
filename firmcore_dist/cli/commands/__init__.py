"""The commands: each module has one, or a few of a kind."""
