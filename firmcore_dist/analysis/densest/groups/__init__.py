"""Several dense groups that share no node. docs/design.md gives the method."""
