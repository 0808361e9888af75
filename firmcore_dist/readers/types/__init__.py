"""What each Arrow type means as an id, a layer or a time. docs/types.md states the rules."""
